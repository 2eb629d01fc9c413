peer: aec3
lead: 0.002
