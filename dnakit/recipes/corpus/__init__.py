"""Corpora as data dirs, clean and under noise conditions."""
