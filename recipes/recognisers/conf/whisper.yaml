defaults:
  recogniser: hf:openai/whisper-base
  decode: {language: en}
systems:
  none: {}
  rnnoise: {audio: {method: rnnoise, dry-mix: &shares [0.25, 0.5, 0.75], cache: exp/peer_cache}}
  gtcrn: {audio: {method: gtcrn, dry-mix: [0.25, 0.5, 0.75, 0.1], cache: exp/peer_cache}}
  deepfilternet: {audio: {method: deepfilternet, dry-mix: *shares, cache: exp/peer_cache}}
  neural: {audio: {method: dna, preset: neural}}
  neural_causal: {audio: {method: dna, preset: neural, offline: false}}
  classic: {audio: {method: dna, preset: classic}}
