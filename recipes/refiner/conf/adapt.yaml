steps: 500
learning-rate: 0.00015
check-every: 100
