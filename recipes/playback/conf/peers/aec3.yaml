peer: aec3
