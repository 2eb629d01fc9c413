"""Recognition: the HMM back-end, other people's recognisers, transcripts, scoring and `tune`."""
