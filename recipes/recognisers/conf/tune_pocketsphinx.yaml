defaults:
  recogniser: pocketsphinx
  decode: {lm: exp/lm/lm.arpa, lexicon: data/an4/lexicon.txt}
systems:
  none: {}
  rnnoise_0: {audio: {method: rnnoise, dry-mix: 0, cache: exp/peer_cache}}
  rnnoise_0.05: {audio: {method: rnnoise, dry-mix: 0.05, cache: exp/peer_cache}}
  gtcrn_0: {audio: {method: gtcrn, dry-mix: 0, cache: exp/peer_cache}}
  gtcrn_0.05: {audio: {method: gtcrn, dry-mix: 0.05, cache: exp/peer_cache}}
  deepfilternet_0: {audio: {method: deepfilternet, dry-mix: 0, cache: exp/peer_cache}}
  deepfilternet_0.05: {audio: {method: deepfilternet, dry-mix: 0.05, cache: exp/peer_cache}}
