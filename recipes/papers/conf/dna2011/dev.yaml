conditions:
  - {noises: [car, passing_cars], snrs: [10], gaps: [2]}
