defaults:
  models: [exp/hmm_cmn]
  decode: {lm: exp/lm/lm.arpa, lm-scales: [4, 8, 14, 22], word-penalties: [-20, 0, 20, 50], beam: 400}
systems:
  none: {}
  rnnoise: {audio: {method: rnnoise, dry-mix: [0, 0.05, 0.15], cache: exp/peer_cache}, retrain: true}
  classic: {audio: {method: dna, preset: classic}, retrain: true}
  plain_floor: {audio: {method: dna, preset: classic, gain-floor: -60}, retrain: true}
  features: {denoise: {method: dna, preset: classic}, retrain: true}
  dna_features: {denoise: {method: dna, refine: false}}
