fmpe-gaussians: 128
fmpe-iters: 3
