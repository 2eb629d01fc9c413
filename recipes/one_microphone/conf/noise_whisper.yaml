defaults:
  recogniser: hf:openai/whisper-base
  decode: {language: en}
systems:
  none: {}
  default: {audio: dna}
  stream: {audio: {method: dna, offline: false}}
  neural: {audio: {method: dna, preset: neural}}
  # The first three have the share that was best for Whisper on the dev set of recipes/recognisers.
  rnnoise: {audio: {method: rnnoise, dry-mix: 0.5, cache: exp/peer_cache}}
  gtcrn: {audio: {method: gtcrn, dry-mix: 0.25, cache: exp/peer_cache}}
  deepfilternet: {audio: {method: deepfilternet, dry-mix: 0.5, cache: exp/peer_cache}}
  ulunas: {audio: {method: ulunas, model: sources/ulunas.onnx, dry-mix: [0.1, 0.25, 0.5], cache: exp/peer_cache}}
