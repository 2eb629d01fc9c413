num-gauss: 128
normalise-level: true
