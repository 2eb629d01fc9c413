defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt}
systems:
  none: {}
  default: {audio: dna}
  causal: {audio: {method: dna, offline: false}}
