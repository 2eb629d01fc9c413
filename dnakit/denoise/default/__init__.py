"""The parts of `dna`, the default method."""
