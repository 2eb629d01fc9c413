defaults:
  prior: exp/prior/final.prior
  models: [exp/hmm, exp/hmm_cmn]
  decode: {lm: exp/lm/lm.arpa, lm-scales: [10, 14, 20], word-penalties: [-15, 0, 15, 30], beam: 600}
systems:
  none: {}
  dna1r: {denoise: dna1r}
  dna_causal: {denoise: {method: dna, refine: false, offline: false, dynamics: true}}
  dna: {denoise: {method: dna, refine: false}}
