atoms-per-band: 256
