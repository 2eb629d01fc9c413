defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt, remove-noise: [true, false]}
systems:
  rnnoise: {audio: rnnoise}
  none: {decode: {remove-noise: true}}  # as PocketSphinx comes
  noisereduce: {audio: noisereduce}
  # Ours runs as `dnakit denoise-wav --preset=classic` does, with the shipped prior.
  dna: {audio: {method: dna, preset: classic}}
