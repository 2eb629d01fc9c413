defaults:
  recogniser: hf:openai/whisper-base
  decode: {language: en}
systems:
  none: {}  # the first microphone
  one_channel: {audio: {method: dna, preset: neural}}
  beamform: {audio: {method: dna, preset: neural, beamform: true}}
  stream: {audio: {method: dna, preset: neural, beamform: true, offline: false}}
