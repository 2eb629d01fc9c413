defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt, remove-noise: [true, false]}
systems:
  none: {}  # the first microphone
  one_channel: {audio: {method: dna, preset: classic}}
  beamform: {audio: {method: dna, preset: classic, beamform: true}}
  stream: {audio: {method: dna, preset: classic, beamform: true, offline: false}}
