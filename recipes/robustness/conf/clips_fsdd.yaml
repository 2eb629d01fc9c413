every: 7
conditions:
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [5], gaps: [0], lead-in: 0, recording-seconds: 0, label: fsdd}
