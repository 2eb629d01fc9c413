# Each training utterance is heard once, in one of the seven conditions.
every: 7
conditions:
  - {noises: [clean, car, passing_cars, highway], snrs: [20, 10], gaps: [0], lead-in: 0}
