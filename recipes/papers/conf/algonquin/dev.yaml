conditions:
  - {noises: [restaurant, passing_cars, subway, train], snrs: [5], gaps: [0], lead-in: 0, recording-seconds: 0}
