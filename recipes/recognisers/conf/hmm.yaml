states-per-unit: 3
num-mixtures: 16
