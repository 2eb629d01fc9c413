"""One channel of samples in, samples out: analysis, gains and resynthesis."""
