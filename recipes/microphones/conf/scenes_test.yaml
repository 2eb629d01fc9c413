# Rooms with `microphones` are simulated.
noises: [car, passing_cars, highway, train, subway, rain, restaurant]
snrs: [5, 0]
every: 3
scenes:
  - label: two
    rooms:
      - talkers: [air/meeting/binaural_0_1.flac]
        sources: [air/meeting/binaural_0_2.flac, air/meeting/binaural_0_3.flac, air/meeting/binaural_0_4.flac, air/meeting/binaural_0_5.flac]
      - talkers: [air/meeting/binaural_1_3.flac]
        sources: [air/meeting/binaural_1_1.flac, air/meeting/binaural_1_2.flac, air/meeting/binaural_1_4.flac, air/meeting/binaural_1_5.flac]
      - talkers: [surrey/az000.flac]
        sources: [surrey/az030.flac, surrey/az075.flac, surrey/az290.flac, surrey/az330.flac]
  - label: turns
    rooms:
      - talkers: [air/meeting/binaural_0_1.flac, air/meeting/binaural_0_4.flac]
        sources: [air/meeting/binaural_0_2.flac, air/meeting/binaural_0_3.flac, air/meeting/binaural_0_5.flac]
      - talkers: [air/meeting/binaural_1_2.flac, air/meeting/binaural_1_5.flac]
        sources: [air/meeting/binaural_1_1.flac, air/meeting/binaural_1_3.flac, air/meeting/binaural_1_4.flac]
      - talkers: [surrey/az330.flac, surrey/az030.flac]
        sources: [surrey/az000.flac, surrey/az075.flac, surrey/az290.flac]
  - label: same_direction
    rooms:
      - talkers: [air/office/binaural_0_1.flac]
        sources: [air/office/binaural_0_2.flac, air/office/binaural_0_3.flac]
      - talkers: [surrey/az000.flac]
        sources: [surrey/az000.flac, surrey/az000.flac, surrey/az000.flac, surrey/az075.flac]
  - label: four
    rooms: [{microphones: 4, seed: 101}, {microphones: 4, seed: 102}, {microphones: 4, seed: 103}]
  - label: eight
    rooms: [{microphones: 8, seed: 104}, {microphones: 8, seed: 105}, {microphones: 8, seed: 106}]
  - label: walking
    rooms: [{microphones: 4, walking: true, seed: 107}, {microphones: 4, walking: true, seed: 108}]
