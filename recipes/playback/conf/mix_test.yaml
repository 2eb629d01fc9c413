portion: test
words: 2100
simulated-words: 400
