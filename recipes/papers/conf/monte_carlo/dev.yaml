conditions:
  - {noises: [chirp, rectangular, slow_steps, passing_cars], snrs: [4], gaps: [0.5], lead-in: 4, speech-dbov: -26}
  - {noises: [machinegun], snrs: [8.86], gaps: [0.5], lead-in: 4, speech-dbov: -26}
