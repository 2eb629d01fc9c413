"""Log-Mel features in, estimates of speech and noise out: the published methods and the default."""
