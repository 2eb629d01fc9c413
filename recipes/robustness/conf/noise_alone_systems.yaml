defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt}
systems:
  none: {}
  dna: {audio: dna}
  dna_causal: {audio: {method: dna, offline: false}}
