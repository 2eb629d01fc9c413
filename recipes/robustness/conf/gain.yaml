conditions:
  - &plain {noises: [passing_cars], snrs: [5], gaps: [2]}
  - {<<: *plain, gain-db: -20, label: minus20dB}
  - {<<: *plain, gain-db: 20, label: plus20dB}
