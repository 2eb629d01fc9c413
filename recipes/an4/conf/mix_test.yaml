conditions:
  - noises: [clean, car, passing_cars, highway, train, subway, rain, restaurant]
    snrs: [10, 5, 0]
    gaps: [2]
