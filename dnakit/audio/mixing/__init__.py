"""Speech levels, noises, and embedding speech in noise."""
