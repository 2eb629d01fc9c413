# The conditions take turns, so each noise hears three fifths of the utterances.
conditions:
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [10, 5, 0], gaps: [1], every: 5}
  - {noises: [clean], gaps: [1]}
