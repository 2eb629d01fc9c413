num-gauss: 128
