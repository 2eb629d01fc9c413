"""Samples in, samples out: one channel, several microphones, playback, talkers and speech activity."""
