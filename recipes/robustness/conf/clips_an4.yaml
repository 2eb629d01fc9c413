# Each utterance is a file of its own. The conditions take turns, so each hears a sixth of the utterances.
every: 6
conditions:
  - &clips {noises: [car, passing_cars, highway, train, subway, rain, restaurant], snrs: [5], gaps: [0], lead-in: 0, recording-seconds: 0, label: an4}
  - {<<: *clips, channel: telephone, label: an4_telephone}
  - {<<: *clips, channel: bright, label: an4_bright}
  - {<<: *clips, channel: dull, label: an4_dull}
  - {<<: *clips, channel: room, label: an4_room}
