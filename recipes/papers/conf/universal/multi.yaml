# Noises of the test's kinds, but other recordings.
every: 4
conditions:
  - {noises: [clean, tank_cabin, highway, train], snrs: [20, 15, 10, 5], gaps: [0], lead-in: 0}
