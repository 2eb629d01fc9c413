defaults:
  prior: exp/prior/final.prior
  models: [exp/hmm_cmn]
  decode: {lm: exp/lm/lm.arpa, lm-scales: [14], word-penalties: [10], beam: 600}
systems:
  two_passes: {denoise: &alone {method: dna, refine: false}}
  two_passes_no_dynamics: {denoise: {<<: *alone, dynamics: false}}
  causal: {denoise: &causal {<<: *alone, offline: false, dynamics: true}}
  no_correlation: {denoise: {<<: *causal, band-correlation: false}}
  no_dynamics: {denoise: {<<: *causal, dynamics: false}}
  no_learned_covariance: {denoise: {<<: *causal, covariance-rate: 0}}
  no_burst: {denoise: {<<: *causal, burst-prob: 0}}
  no_swell: {denoise: {<<: *causal, swell-rate: 0}}
  no_level: {denoise: {<<: *causal, level-rate: 0}}
  no_channel: {denoise: {<<: *causal, channel-rate: 0}}
  no_phase: {denoise: {<<: *causal, phase-var: 0, mismatch-var: 0.05}}
  no_skew: {denoise: {<<: *causal, skew: 0}}
  no_talker_gate: {denoise: {<<: *causal, talker-frames: 0}}
  dna1r: {denoise: dna1r}
