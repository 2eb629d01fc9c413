defaults:
  models: [exp/ming]
  decode: {word-penalties: [0, 10, 20, 30, 45, 70, 110, 170, 260], beam: 1000}
systems:
  no_selection: {}
  universal: {decode: {scorer: universal}}
  # Not in the paper: subsets of at least 12 of the 18 components.
  universal_min12: {decode: {scorer: universal, min-components: 12}}
