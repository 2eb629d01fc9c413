lexicon: data/an4/lexicon.txt
states-per-unit: 3
num-mixtures: 16
lda-dim: 40
