steps: 8000
learning-rate: 0.003
