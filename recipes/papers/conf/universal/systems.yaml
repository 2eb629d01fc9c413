defaults:
  models: [exp/ming]
  decode: {word-penalties: [0, 10, 20, 30, 45, 70, 110, 170, 260], beam: 1000}
systems:
  no_selection: {}
  universal: {decode: {scorer: universal}}
