defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt, remove-noise: [true, false]}
systems:
  pocketsphinx: {audio: {method: ulunas, model: sources/ulunas.onnx, dry-mix: [0, 0.05, 0.15], cache: exp/peer_cache}}
  blend: {audio: {method: dna, preset: classic, enhancer: sources/ulunas.onnx}}
  blend_causal: {audio: {method: dna, preset: classic, enhancer: sources/ulunas.onnx, offline: false}}
