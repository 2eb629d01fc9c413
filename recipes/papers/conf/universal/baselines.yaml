defaults:
  decode: {word-penalties: [-20, 0, 20, 40, 80, 160, 280], beam: 1000}
systems:
  none: {models: [exp/digits, exp/digits_cmn]}
  multi_condition: {models: [exp/multi, exp/multi_cmn]}
  multi_same_recordings: {models: [exp/multi_same, exp/multi_same_cmn]}
