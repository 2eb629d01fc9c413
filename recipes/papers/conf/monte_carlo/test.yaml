# An average of 4 dB puts the loud stretches of the white noises near 0 dB.
conditions:
  - {noises: [chirp, rectangular, slow_steps, passing_cars], snrs: [4], gaps: [0.5], lead-in: 4, speech-dbov: -26}
  - {noises: [machinegun], snrs: [28.86, 14.88, 8.86, 1.63], gaps: [0.5], lead-in: 4, speech-dbov: -26}
