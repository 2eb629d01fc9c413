defaults:
  prior: exp/prior/final.prior
  models: [exp/digits, exp/digits_cmn]
  decode: {word-penalties: [0, 40, 80, 160], beam: 1000}
systems:
  none: {}
  dna1: {denoise: dna1}
  dna1r: {denoise: dna1r}
  rsne: {denoise: rsne}
  alqn1ff: {denoise: alqn1ff}
  alqn1ffr: {denoise: alqn1ffr}
