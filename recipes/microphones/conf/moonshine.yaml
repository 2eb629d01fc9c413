defaults:
  recogniser: moonshine
systems:
  none: {}  # the first microphone
  one_channel: {audio: {method: dna, preset: neural}}
  beamform: {audio: {method: dna, preset: neural, beamform: true}}
  stream: {audio: {method: dna, preset: neural, beamform: true, offline: false}}
  best_microphone: {audio: best-microphone}
  delay_and_sum: {audio: {method: delay-and-sum, window: &windows [0.5, 3, 100]}}
  wpe_delay_and_sum: {audio: {method: wpe-delay-and-sum, window: *windows}}
  auxiva: {audio: {method: auxiva, frame: [0.064, 0.128, 0.256]}}
  ideal_masks: {audio: [ideal-masks, {method: dna, preset: neural}]}
