steps: 9000
learning-rate: 0.003
