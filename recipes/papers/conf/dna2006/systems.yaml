defaults:
  prior: exp/prior/final.prior
  models: [exp/digits, exp/digits_cmn]
  decode: {word-penalties: [-20, 0, 40, 80, 160, 280], beam: 1000}
systems:
  none: {}
  dna1: {denoise: {method: dna1, drift-var: &drifts [0.001, 0.003, 0.01, 0.03, 0.1]}}
  dna1r: {denoise: {method: dna1r, drift-var: *drifts}}
  rsne: {denoise: rsne}
  alqn1ff: {denoise: alqn1ff}
  alqn1ffr: {denoise: alqn1ffr}
