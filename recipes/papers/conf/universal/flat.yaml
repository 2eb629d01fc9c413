# Each condition takes a third of the utterances, which keeps training to a few minutes.
every: 3
conditions:
  - {noises: [clean, flat], snrs: [20, 18, 16, 14, 12, 10, 8, 6, 4, 2], gaps: [0], lead-in: 0}
