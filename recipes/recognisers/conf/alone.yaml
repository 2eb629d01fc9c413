defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt}
systems:
  none: {}
  default: {audio: {method: dna, preset: classic}}
  causal: {audio: {method: dna, preset: classic, offline: false}}
