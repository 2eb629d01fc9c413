states-per-unit: 3
cmn: true
lda-dim: 40
splice-context: 4
tied-states: 865
num-mixtures: 8
first-iters: 1
iters-per-split: 3
