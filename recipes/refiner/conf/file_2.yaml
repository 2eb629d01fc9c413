steps: 9000
learning-rate: 0.0015
check-every: 500
seed: 4
