steps: 58000
short-steps: 25500
learning-rate: 0.002
check-every: 250
