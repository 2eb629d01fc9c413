# As in Aurora, each utterance is a file of its own. Its first quarter second holds no speech.
conditions:
  - {noises: [restaurant, passing_cars, subway, train], snrs: [15, 10, 5, 0], gaps: [0], lead-in: 0, recording-seconds: 0}
