conditions:
  - {noises: [restaurant, passing_cars, subway, train], snrs: [10, 5], noise-only-seconds: 20}
