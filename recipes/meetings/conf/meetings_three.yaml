# For transcribe: three talkers at two microphones, in the measured rooms of the tests.
noises: [car, passing_cars, highway, train, subway, rain, restaurant]
scenes:
  - label: three
    talkers: [3]
    meetings: 4
    turns: 6
    rooms:
      - talkers: [air/meeting/binaural_0_1.flac, air/meeting/binaural_0_3.flac, air/meeting/binaural_0_5.flac]
        sources: [air/meeting/binaural_0_4.flac]
      - talkers: [surrey/az330.flac, surrey/az030.flac, surrey/az075.flac]
        sources: [surrey/az015.flac, surrey/az310.flac, surrey/az090.flac]
