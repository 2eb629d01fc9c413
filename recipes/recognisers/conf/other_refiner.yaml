defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt, remove-noise: [true, false]}
systems:
  other: {audio: {method: dna, preset: classic, refiner: sources/other.refiner}}
