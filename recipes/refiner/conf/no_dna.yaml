steps: 1500
learning-rate: 0.001
dna-inputs: false
