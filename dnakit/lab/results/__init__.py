"""The tables of our own tests."""
