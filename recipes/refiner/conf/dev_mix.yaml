hours: 0.5
recorded-share: 1
babble-share: 0
noise-variation: 0.2
unusual-share: 0
seed: 5
