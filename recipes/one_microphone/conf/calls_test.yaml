# No training heard these rooms, these speakers or this piece.
rooms:
  - {phone: office/phone_hhp.flac, across: [office/binaural_0_2.flac, office/binaural_0_3.flac]}
  - {phone: meeting/phone_hhp.flac, across: [meeting/binaural_0_3.flac, meeting/binaural_0_4.flac, meeting/binaural_0_5.flac]}
music: sources/clones/free-music/mp3/Home.mp3
scenes:
  - {name: voice_6dB, other: voice, below: 6, every: 2}
  - {name: voice_12dB, other: voice, below: 12, every: 2}
  - {name: television_6dB, other: television, below: 6, every: 4}
  - {name: two_voices_6dB, other: two-voices, below: 6, every: 4}
  - {name: telephone_6dB, other: voice, below: 6, telephone: true, every: 4}
  - {name: alone_near, every: 3}
  - {name: alone_far, caller: across, every: 3}
