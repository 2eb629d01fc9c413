defaults:
  recogniser: hf:openai/whisper-small
  decode: {language: en}
systems:
  none: {}
  default: {audio: dna}
