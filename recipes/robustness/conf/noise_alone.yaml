max-speakers: 1
conditions:
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [5], noise-only-seconds: 60}
