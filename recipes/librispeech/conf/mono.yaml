states-per-unit: 3
cmn: true
num-mixtures: 16
first-iters: 5
iters-per-split: 3
