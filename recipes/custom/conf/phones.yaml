states-per-unit: 3
num-mixtures: 16
# With some hours of speech, the back-end of the 2011 slides does better:
# lda-dim: 40
# tied-states: 865
# fmpe-iters: 3
# fmpe-gaussians: 128
