"""Small things that every wing uses."""
