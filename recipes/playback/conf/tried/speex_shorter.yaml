peer: speex
suppress: true
tail: 0.064
