steps: 16000
learning-rate: 0.003
check-every: 2000
seed: 2
