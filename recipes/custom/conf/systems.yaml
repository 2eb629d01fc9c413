defaults:
  prior: exp/prior/final.prior
  models: [exp/hmm, exp/hmm_cmn]
  decode: {lm: sources/lm.arpa, lm-scales: [5, 14], word-penalties: [0, 20, 60, 120], beam: 1000}
systems:
  none: {}
  dna1r: {denoise: dna1r}
  dna: {denoise: {method: dna, refine: false}}
