defaults:
  recogniser: moonshine
systems:
  none: {}
  default: {audio: dna}
  stream: {audio: {method: dna, offline: false}}
  neural: {audio: {method: dna, preset: neural}}
  rnnoise: {audio: {method: rnnoise, dry-mix: &shares [0.25, 0.5], cache: exp/peer_cache}}
  gtcrn: {audio: {method: gtcrn, dry-mix: *shares, cache: exp/peer_cache}}
  deepfilternet: {audio: {method: deepfilternet, dry-mix: *shares, cache: exp/peer_cache}}
  ulunas: {audio: {method: ulunas, model: sources/ulunas.onnx, dry-mix: [0.1, 0.25, 0.5], cache: exp/peer_cache}}
