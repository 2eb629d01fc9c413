peer: speex
suppress: true
