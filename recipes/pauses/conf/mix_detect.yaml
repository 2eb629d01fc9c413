# The pauses are as long as the utterances, on average.
conditions:
  - {noises: [all], snrs: [10, 5, 0], gaps: [2, 25, 5, 1, 12], lead-in: 5, every: 16}
