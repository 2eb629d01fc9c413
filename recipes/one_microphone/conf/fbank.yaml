sample-frequency: 16000
num-mel-bins: 23
