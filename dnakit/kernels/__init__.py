"""Compiled building blocks that the denoisers and the recogniser share."""
