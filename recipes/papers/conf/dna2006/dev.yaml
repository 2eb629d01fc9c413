conditions:
  - {noises: [car, passing_cars, subway], snrs: [10, 0], gaps: [4]}
  - {noises: [simulated_car, rectangular], snrs: [0], gaps: [4]}
