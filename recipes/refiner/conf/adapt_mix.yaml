hours: 1
recorded-share: 0.8
babble-share: 0.05
noise-variation: 0.15
seed: 1
