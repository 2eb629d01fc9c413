"""The speech-noise interaction model, one module per method, and resynthesis."""
