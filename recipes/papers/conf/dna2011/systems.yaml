defaults:
  prior: exp/an4_prior/final.prior
  models: [exp/an4_clean, exp/an4_clean_cmn]
  decode: {lm: exp/lm/lm.arpa, lm-scales: [14], word-penalties: [-30, -10, 10, 30, 60], beam: 600}
systems:
  clean: {}
  clean+ss: {denoise: [specsub]}
  clean+dna: {denoise: [dna2011]}
  clean+ss+dna: {denoise: [specsub, dna2011]}
  clean+fmllr: {decode: {fmllr: online}}
  clean+ss+fmllr: {denoise: [specsub], decode: {fmllr: online}}
  clean+dna+fmllr: {denoise: [dna2011], decode: {fmllr: online}}
  clean+ss+dna+fmllr: {denoise: [specsub, dna2011], decode: {fmllr: online}}
  multi: &multi {models: [exp/an4_multi, exp/an4_multi_cmn], prior: exp/an4_multi_prior/final.prior}
  multi+ss: {<<: *multi, denoise: [specsub]}
  multi+dna: {<<: *multi, denoise: [dna2011]}
  multi+ss+dna: {<<: *multi, denoise: [specsub, dna2011]}
  multi+fmllr: {<<: *multi, decode: {fmllr: online}}
  multi+ss+fmllr: {<<: *multi, denoise: [specsub], decode: {fmllr: online}}
  multi+dna+fmllr: {<<: *multi, denoise: [dna2011], decode: {fmllr: online}}
  multi+ss+dna+fmllr: {<<: *multi, denoise: [specsub, dna2011], decode: {fmllr: online}}
  clean+dna+speaker_fmllr: {denoise: dna2011, decode: {fmllr: speaker}}
  clean+dna_unquantised: {denoise: {method: dna2011, atoms-per-band: 0}}
  clean+dna_no_channel: {denoise: {method: dna2011, adapt-channel: false}}
  # Dev gives these last two a penalty of 10, and clean+dna another. This one differs from them in one thing only.
  clean+dna_penalty_10: {denoise: [dna2011], decode: {word-penalties: [10]}}
