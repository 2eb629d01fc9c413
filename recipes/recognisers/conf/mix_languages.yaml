conditions:
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [0], gaps: [0.3], lead-in: 0.3, recording-seconds: 0, every: 3, label: eSpeak}
