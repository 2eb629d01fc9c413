steps: 5000
learning-rate: 0.003
check-every: 500
seed: 2
