defaults:
  prior: exp/prior/final.prior
  models: [exp/hmm, exp/hmm_cmn]
  decode: {word-penalties: [0, 20, 40, 80, 120, 160, 240], beam: 1000}
systems:
  none: {}
  algonquin: {denoise: algonquin}
  dna1: {denoise: dna1}
  dna1r: {denoise: dna1r}
  dna: {denoise: {method: dna, refine: false}}
