num-gauss: 8
