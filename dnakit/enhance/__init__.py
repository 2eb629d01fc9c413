"""Samples in, samples out: analysis, gains, resynthesis, files and batches."""
