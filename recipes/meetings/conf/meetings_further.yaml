# Further tests, with no overlap and with much. Rooms with `microphones` are simulated.
noises: [car, passing_cars, highway, train, subway, rain, restaurant]
scenes:
  - label: two_apart
    overlap: 0
    talkers: [3, 2]
    meetings: 9
    turns: 7
    rooms:
      - talkers: [air/office/binaural_0_1.flac, air/office/binaural_0_2.flac, air/office/binaural_0_3.flac]
        sources: [air/office/binaural_1_3.flac]
  - label: four_apart
    overlap: 0
    talkers: [4, 2, 3, 5, 6]
    meetings: 9
    turns: 7
    rooms: [{microphones: 4, seats: 6, seed: 104}, {microphones: 4, seats: 6, seed: 105}, {microphones: 4, seats: 6, seed: 106}]
  - label: eight
    overlap: 0.4
    talkers: [4, 2, 3, 5, 6]
    meetings: 9
    turns: 7
    rooms: [{microphones: 8, seats: 6, seed: 107}, {microphones: 8, seats: 6, seed: 108}, {microphones: 8, seats: 6, seed: 109}]
