num-gauss: 256
num-silence-gauss: 16
num-iters: 8
