conditions:
  - noises: [clean, car, passing_cars]
    snrs: [15, 10, 5, 0, -5]
    gaps: [4]
