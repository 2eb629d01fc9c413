# Training heard these rooms, but none of these speakers.
rooms:
  - {phone: lecture/phone_hhp.flac, across: [lecture/binaural_0_1.flac, lecture/binaural_0_2.flac]}
  - {phone: kitchen/phone_hhp.flac, across: [stairway/binaural_1_2_90.flac, stairway/binaural_1_3_45.flac]}
  - {phone: corridor/phone_hhp.flac, across: [booth/binaural_0_3.flac, lecture/binaural_1_1.flac]}
scenes:
  - {name: voice_6dB, other: voice, below: 6, every: 5}
  - {name: voice_12dB, other: voice, below: 12, every: 5}
  - {name: alone_near, every: 10}
  - {name: alone_far, caller: across, every: 10}
