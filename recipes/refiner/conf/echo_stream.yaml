steps: 7000
learning-rate: 0.004
check-every: 500
