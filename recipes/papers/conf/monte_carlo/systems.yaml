defaults:
  models: [exp/yao]
  decode: {scorer: log-add, word-penalties: [-20, 0, 20, 40, 80, 160, 280], beam: 1000}
systems:
  none: {models: [exp/yao, exp/yao_cmn], decode: {scorer: gmm}}
  stationary: {noise-track: stationary}
  n60_v1e-3: {noise-track: {method: smc, model: exp/yao, num-particles: 60, driving-var: 1e-3}}
  n60_v1e-4: {noise-track: {method: smc, model: exp/yao, num-particles: 60, driving-var: 1e-4}}
  n120_v1e-3: {noise-track: {method: smc, model: exp/yao, num-particles: 120, driving-var: 1e-3}}
  n120_v1e-4: {noise-track: {method: smc, model: exp/yao, num-particles: 120, driving-var: 1e-4}}
  # Ours: the filter's level on the lead-in's spectral shape.
  level_only: {noise-track: {method: level_only, model: exp/yao, driving-var: [0.0001, 0.001, 0.01, 0.1, 0.3, 1]}}
  # A bound, not a method: it is given the true noise.
  oracle: {noise-track: oracle}
  smc_features:
    denoise: {method: smc, prior: exp/yao_prior/final.prior, init-frames: 400}
    models: [exp/yao, exp/yao_cmn]
    decode: {scorer: gmm}
