steps: 72000
learning-rate: 0.002
check-every: 500
