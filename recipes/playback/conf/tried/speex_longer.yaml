peer: speex
tail: 0.256
