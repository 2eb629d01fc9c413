defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt, remove-noise: false}
systems:
  dna: {audio: {method: dna, preset: classic}}
