conditions:
  - {noises: [clean, car, passing_cars], snrs: [15, 5], gaps: [2]}
  - {noises: [car], snrs: [15], gaps: [2], channel: dull, label: channel}
