"""The commands that make our own models and figures."""
