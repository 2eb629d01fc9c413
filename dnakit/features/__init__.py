"""Log-Mel and cepstral features as Kaldi defines them."""
