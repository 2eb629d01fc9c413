# No room of the tests is here.
noises: [car, passing_cars, highway, train, subway, rain, restaurant]
snrs: [5, 0]
every: 4
scenes:
  - label: two
    rooms:
      - talkers: [air/stairway/binaural_1_1_90.flac]
        sources: [air/stairway/binaural_1_2_15.flac, air/stairway/binaural_1_2_45.flac, air/stairway/binaural_1_2_135.flac, air/stairway/binaural_1_2_165.flac]
      - {microphones: 2, seed: 1}
  - label: four
    rooms: [{microphones: 4, seed: 2}, {microphones: 4, seed: 3}]
  - label: turns
    rooms:
      - talkers: [air/stairway/binaural_1_1_60.flac, air/stairway/binaural_1_1_135.flac]
        sources: [air/stairway/binaural_1_2_15.flac, air/stairway/binaural_1_2_90.flac, air/stairway/binaural_1_2_165.flac]
