conditions:
  - noises: [clean, simulated_car]
    snrs: [15, 10, 5, 0]
    gaps: [1.5]
