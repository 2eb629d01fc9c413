"""Plugs for other people's frameworks. None is imported until it is asked for."""
