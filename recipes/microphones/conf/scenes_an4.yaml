noises: [car, passing_cars, highway, train, subway, rain, restaurant]
snrs: [5, 0]
repeats: 3
scenes:
  - label: two
    rooms:
      - talkers: [air/meeting/binaural_0_1.flac]
        sources: [air/meeting/binaural_0_2.flac, air/meeting/binaural_0_3.flac, air/meeting/binaural_0_4.flac, air/meeting/binaural_0_5.flac]
      - talkers: [air/meeting/binaural_1_3.flac]
        sources: [air/meeting/binaural_1_1.flac, air/meeting/binaural_1_2.flac, air/meeting/binaural_1_4.flac, air/meeting/binaural_1_5.flac]
      - talkers: [surrey/az000.flac]
        sources: [surrey/az030.flac, surrey/az075.flac, surrey/az290.flac, surrey/az330.flac]
  - label: four
    rooms: [{microphones: 4, seed: 101}, {microphones: 4, seed: 102}, {microphones: 4, seed: 103}]
