defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt}
systems:
  none: {}
  classic: {audio: {method: dna, preset: classic}}
  classic_causal: {audio: {method: dna, preset: classic, offline: false}}
