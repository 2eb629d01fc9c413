every: 5
conditions:
  - {noises: [clean, car, passing_cars, restaurant, subway], snrs: [20, 15, 10, 5], gaps: [0], lead-in: 0}
