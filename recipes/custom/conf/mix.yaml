conditions:
  - noises: [clean, all]
    snrs: [10, 5, 0]
    gaps: [2]
