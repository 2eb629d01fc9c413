defaults:
  prior: exp/prior/final.prior
  decode: {lm: exp/lm/lm.arpa, lm-scales: [3.5, 5, 7, 10, 14, 19], beam: 170, max-active: 3000}
systems:
  none: {}
  dna2011: {denoise: dna2011}
  ss: {denoise: specsub}
  ss+dna2011: {denoise: [specsub, dna2011]}
  fmllr: {decode: {fmllr: online}}
  dna2011+fmllr: {denoise: dna2011, decode: {fmllr: online}}
  ss+fmllr: {denoise: specsub, decode: {fmllr: online}}
  ss+dna2011+fmllr: {denoise: [specsub, dna2011], decode: {fmllr: online}}
  classic: {audio: {method: dna, preset: classic}}
