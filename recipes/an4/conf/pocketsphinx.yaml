defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt}
systems:
  rnnoise: {audio: rnnoise}
  none: {}
  remove_noise: {decode: {remove-noise: true}}
  noisereduce: {audio: noisereduce}
  # Ours runs as `dnakit denoise-wav` does, with the shipped prior.
  dna: {audio: dna}
