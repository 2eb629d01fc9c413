steps: 500
learning-rate: 0.0005
check-every: 100
