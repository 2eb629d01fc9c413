preset: neural
playback-channels: [1, 2]
