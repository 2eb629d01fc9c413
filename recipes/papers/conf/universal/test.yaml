conditions:
  - {noises: [clean, car, passing_cars, restaurant, subway], snrs: [20, 10, 0], gaps: [0], lead-in: 0}
  - {noises: [ringtone, machinegun, rain], snrs: [10, 5, 0], gaps: [0], lead-in: 0}
