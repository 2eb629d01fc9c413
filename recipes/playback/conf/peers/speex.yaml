peer: speex
