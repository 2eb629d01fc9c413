states-per-unit: 12
num-mixtures: 4
