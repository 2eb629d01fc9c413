# The noises take turns, so each hears a third of the utterances.
conditions:
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [5], gaps: [1], every: 3}
  - {noises: [clean], gaps: [1]}
