steps: 6000
learning-rate: 0.002
check-every: 500
seed: 1
