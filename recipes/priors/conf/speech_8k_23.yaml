sample-frequency: 8000
num-mel-bins: 23
