features: subband
states-per-unit: 15
num-mixtures: 32
first-iters: 6
iters-per-split: 2
