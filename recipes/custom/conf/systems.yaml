defaults:
  models: [exp/hmm, exp/hmm_cmn]
  decode: {lm: sources/lm.arpa, lm-scales: [5, 14], word-penalties: [0, 20, 60, 120], beam: 1000}
systems:
  none: {}
  dna1r: {denoise: dna1r, prior: exp/prior/final.prior}
  dna: {denoise: {method: dna, refine: false}, prior: exp/prior/final.prior}  # DNA alone, with your own prior
  default: {audio: dna}  # what denoise-wav does: the shipped prior, and the refiner
