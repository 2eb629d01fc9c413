hours: 14
unusual-share: 0.25
seed: 1
