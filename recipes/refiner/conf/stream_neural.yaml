steps: 7000
learning-rate: 0.001
check-every: 1000
seed: 6
