defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt, remove-noise: [true, false]}
systems:
  none: {decode: {remove-noise: true}}  # as PocketSphinx comes
  rnnoise: {audio: {method: rnnoise, dry-mix: &shares [0, 0.05, 0.15], cache: exp/peer_cache}}
  gtcrn: {audio: {method: gtcrn, dry-mix: *shares, cache: exp/peer_cache}}
  deepfilternet: {audio: {method: deepfilternet, dry-mix: *shares, cache: exp/peer_cache}}
  balanced: {audio: dna}
  balanced_causal: {audio: {method: dna, offline: false}}
  classic: {audio: {method: dna, preset: classic}}
  classic_causal: {audio: {method: dna, preset: classic, offline: false}}
  dna_alone: {audio: {method: dna, refine: false}}
