# Rooms with `microphones` are simulated.
noises: [car, passing_cars, highway, train, subway, rain, restaurant]
scenes:
  - label: two
    talkers: [4, 2, 3, 5, 4, 6]
    meetings: 8
    turns: 7
    rooms:
      - talkers: [air/meeting/binaural_0_1.flac, air/meeting/binaural_0_3.flac, air/meeting/binaural_0_5.flac, air/meeting/binaural_0_2.flac]
        sources: [air/meeting/binaural_0_4.flac]
      - talkers: [surrey/az330.flac, surrey/az030.flac, surrey/az000.flac, surrey/az290.flac, surrey/az075.flac, surrey/az050.flac]
        sources: [surrey/az015.flac, surrey/az310.flac, surrey/az090.flac]
  - label: four
    talkers: [4, 2, 3, 5, 6]
    meetings: 10
    turns: 7
    rooms: [{microphones: 4, seats: 6, seed: 101}, {microphones: 4, seats: 6, seed: 102}, {microphones: 4, seats: 6, seed: 103}]
