defaults:
  recogniser: hf:openai/whisper-small
  decode: {language: en}
systems:
  none: {}
  neural: {audio: {method: dna, preset: neural}}
