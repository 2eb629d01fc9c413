max-speakers: 1
conditions:
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [5], noise-only-seconds: 60, label: minute}
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [5], noise-only-seconds: 10, recording-seconds: 0, every: 3, label: clips}
