conditions:
  - {noises: [car, passing_cars, subway], snrs: [15, 10, 5, 0, -5], gaps: [4]}
  - {noises: [car, passing_cars, subway], snrs: [0], gaps: [2, 0], label: gaps_2_0}
  - {noises: [car, passing_cars, subway], snrs: [0], gaps: [0], label: gaps_0}
  - {noises: [simulated_car, rectangular], snrs: [0], gaps: [4]}
