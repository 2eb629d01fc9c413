# Each utterance is a file of its own. It is heard once in noise, and every third one clean too.
by-speaker: true
conditions:
  - {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [10, 5, 0], gaps: [0], lead-in: 0, recording-seconds: 0, every: 21}
  - {noises: [clean], gaps: [0], lead-in: 0, recording-seconds: 0, every: 3}
