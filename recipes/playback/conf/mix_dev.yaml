portion: dev
words: 700
simulated-words: 100
