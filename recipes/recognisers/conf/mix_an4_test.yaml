# The SNRs take turns, so each noise hears every utterance once.
conditions:
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [10, 5, 0], gaps: [1], every: 3}
  - {noises: [clean], gaps: [1]}
