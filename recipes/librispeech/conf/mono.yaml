states-per-unit: 3
cmn: true
num-mixtures: 16
first-iters: 6
iters-per-split: 2
