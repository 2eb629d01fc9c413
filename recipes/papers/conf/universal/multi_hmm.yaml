states-per-unit: 15
num-mixtures: 8
first-iters: 6
iters-per-split: 3
