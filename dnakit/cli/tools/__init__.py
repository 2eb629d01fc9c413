"""Kaldi-style tools, each of which does one thing."""
