# The conditions take turns over the utterances.
every: 16
conditions:
  - {noises: [car, passing_cars], snrs: [15, 5], gaps: [2]}
