defaults:
  prior: exp/prior/final.prior
  models: [exp/digits, exp/digits_cmn]
  decode: {word-penalties: [-20, 0, 40, 80, 160, 280], beam: 1000}
systems:
  none: {}
  20_frames: {denoise: algonquin}
  learned_1: {denoise: {method: algonquin-adaptive, num-noise-gauss: 1}}
  learned_4: {denoise: {method: algonquin-adaptive, num-noise-gauss: 4}}
  noise_samples: {denoise: {method: algonquin, noise-prior: exp/noise_prior/final.prior}}
