states-per-unit: 10
num-mixtures: 4
delta-order: 1
