# The size of the paper's baseline, which is Aurora 2's.
states-per-unit: 16
num-mixtures: 3
first-iters: 6
iters-per-split: 3
