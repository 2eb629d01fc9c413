steps: 9000
learning-rate: 0.002
check-every: 1500
seed: 3
