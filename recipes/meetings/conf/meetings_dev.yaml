# No room of the tests is here. Rooms with `microphones` are simulated.
noises: [restaurant, highway, train, rain]
scenes:
  - label: two
    talkers: [4, 2, 3, 4]
    turns: 8
    rooms:
      - talkers: [air/stairway/binaural_1_1_45.flac, air/stairway/binaural_1_2_120.flac, air/stairway/binaural_1_1_90.flac, air/stairway/binaural_1_2_165.flac]
        sources: [air/stairway/binaural_1_3_15.flac, air/stairway/binaural_1_3_75.flac, air/stairway/binaural_1_3_150.flac]
      - talkers: [air/lecture/binaural_0_1.flac, air/lecture/binaural_0_2.flac]
        sources: [air/lecture/binaural_0_4.flac, air/lecture/binaural_0_6.flac]
      - {microphones: 2, seats: 3, seed: 1}
      - {microphones: 2, seats: 4, seed: 2}
  - label: two_apart
    overlap: 0
    talkers: [2, 2, 2, 3]
    meetings: 8
    turns: 6
    rooms:
      - talkers: [air/lecture/binaural_0_1.flac, air/lecture/binaural_0_2.flac]
        sources: [air/lecture/binaural_0_4.flac, air/lecture/binaural_0_6.flac]
      - talkers: [air/stairway/binaural_1_1_45.flac, air/stairway/binaural_1_2_120.flac]
        sources: [air/stairway/binaural_1_3_15.flac, air/stairway/binaural_1_3_75.flac, air/stairway/binaural_1_3_150.flac]
      - talkers: [air/lecture/binaural_0_2.flac, air/lecture/binaural_0_3.flac]
        sources: [air/lecture/binaural_0_5.flac]
      - {microphones: 2, seats: 3, seed: 25}
  - label: four
    talkers: [4, 2, 3, 6]
    turns: 8
    rooms: [{microphones: 4, seats: 6, seed: 3}, {microphones: 4, seats: 6, seed: 4}, {microphones: 4, seats: 6, seed: 5}]
  - label: more
    talkers: [1, 5, 2, 1, 3, 4, 6]
    meetings: 7
    turns: 6
    rooms: [{microphones: 4, seats: 6, seed: 6}, {microphones: 4, seats: 6, seed: 7}, {microphones: 4, seats: 6, seed: 8}, {microphones: 4, seats: 6, seed: 9}, {microphones: 8, seats: 6, seed: 10}]
  - label: crowded
    talkers: [6, 5, 6, 4]
    meetings: 14
    turns: 8
    rooms:
      - {microphones: 4, seats: 6, seed: 11}
      - {microphones: 4, seats: 6, seed: 12}
      - {microphones: 4, seats: 6, seed: 13}
      - {microphones: 4, seats: 6, seed: 14}
      - {microphones: 4, seats: 6, seed: 15}
      - {microphones: 4, seats: 6, seed: 16}
      - {microphones: 4, seats: 6, seed: 17}
      - {microphones: 4, seats: 6, seed: 18}
      - {microphones: 4, seats: 6, seed: 19}
      - {microphones: 4, seats: 6, seed: 20}
      - {microphones: 4, seats: 6, seed: 21}
      - {microphones: 4, seats: 6, seed: 22}
      - {microphones: 4, seats: 6, seed: 23}
      - {microphones: 4, seats: 6, seed: 24}
