# One SNR is enough to choose a model and its weights.
conditions:
  - noises: [clean, car, passing_cars, highway, train, subway, rain, restaurant]
    snrs: [5]
    gaps: [2]
