"""Speech levels, simulated noise and speech, and embedding speech in noise."""
