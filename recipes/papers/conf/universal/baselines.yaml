defaults:
  decode: {word-penalties: [0, 20, 40, 80, 160], beam: 1000}
systems:
  none: {models: [exp/digits, exp/digits_cmn]}
  multi_condition: {models: [exp/multi, exp/multi_cmn]}
