num-gauss: 256
num-silence-gauss: 16
