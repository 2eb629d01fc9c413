# Each utterance is a file of its own. The conditions take turns over the utterances.
conditions:
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [5, 0], gaps: [0.3], lead-in: 0.3, recording-seconds: 0, every: 28}
