defaults:
  models: [exp/ming]
  decode: {word-penalties: [0, 5, 10, 20, 40, 80, 160], beam: 1000}
systems:
  no_selection: {}
  universal: {decode: {scorer: universal}}
