# Seen noises only, so that the unseen ones stay unseen.
conditions:
  - {noises: [clean, car, passing_cars, restaurant, subway], snrs: [10], gaps: [0], lead-in: 0}
