steps: 800
learning-rate: 0.001
dna-inputs: false
