# Audio at any other rate is resampled to this one. Set 8000 for telephone speech.
sample-frequency: 16000
num-mel-bins: 23
