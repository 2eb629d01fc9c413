defaults:
  recogniser: hf:openai/whisper-base
  decode: {language: en}
systems:
  none: {}
  nearest: {audio: {method: dna, keep: nearest}}
  stream: {audio: {method: dna, keep: nearest, offline: false}}
  hush: {audio: {method: hush, dry-mix: [0, 0.1, 0.25], cache: exp/peer_cache}}
