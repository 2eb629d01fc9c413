defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt}
systems:
  none: {}
  dna: {audio: {method: dna, preset: classic}}
  dna_causal: {audio: {method: dna, preset: classic, offline: false}}
