# For Whisper small, which is slow: half as many utterances as in mix_libri_test.yaml, and none clean.
conditions:
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [5, 0], gaps: [0.3], lead-in: 0.3, recording-seconds: 0, every: 42}
