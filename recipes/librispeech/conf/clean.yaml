defaults:
  decode: {lm: exp/lm/lm.arpa, lm-scales: [6, 8, 11, 14, 18], beam: 170, max-active: 4000}
systems:
  mono: {models: [models/mono], decode: {lm-scales: [4, 6, 8, 11]}}
  tri: {models: [models/tri]}
  fmpe: {models: [models/fmpe]}
  tri_quantised: {models: [models/quantised]}
