# The pauses are as long as the utterances, on average.
conditions:
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [5], gaps: [2, 30, 6], lead-in: 5, every: 16}
