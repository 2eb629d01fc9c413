defaults:
  models: [exp/hmm, exp/hmm_cmn]
  retrain: true
  decode: {lm: exp/lm/lm.arpa, lm-scales: [10, 14, 20], word-penalties: [-15, 0, 15, 30], beam: 600}
systems:
  noisereduce: {audio: noisereduce}
  rnnoise: {audio: rnnoise}
