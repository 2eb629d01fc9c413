playback-channels: [1, 2]
