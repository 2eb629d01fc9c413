steps: 10000
learning-rate: 0.004
check-every: 1000
