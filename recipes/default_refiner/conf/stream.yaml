steps: 60000
learning-rate: 0.002
check-every: 500
