defaults:
  recogniser: hf:openai/whisper-base
  decode: {language: en}
systems:
  none: {}
  nearest: {audio: {method: dna, keep: nearest}}
  stream: {audio: {method: dna, keep: nearest, offline: false}}
  hush: {audio: {method: hush, dry-mix: [0.25, 0.4, 0.6], cache: exp/peer_cache}}
