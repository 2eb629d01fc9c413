defaults:
  recogniser: hf:openai/whisper-base
  decode: {language: en}
systems:
  none: {}  # the first microphone
  one_channel: {audio: dna}
  beamform: {audio: {method: dna, beamform: true}}
  stream: {audio: {method: dna, beamform: true, offline: false}}
