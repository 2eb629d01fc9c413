defaults:
  recogniser: moonshine
systems:
  none: {}
  rnnoise_0.3: {audio: {method: rnnoise, dry-mix: 0.3, cache: exp/peer_cache}}
  rnnoise_0.6: {audio: {method: rnnoise, dry-mix: 0.6, cache: exp/peer_cache}}
  gtcrn_0.3: {audio: {method: gtcrn, dry-mix: 0.3, cache: exp/peer_cache}}
  gtcrn_0.6: {audio: {method: gtcrn, dry-mix: 0.6, cache: exp/peer_cache}}
  deepfilternet_0.3: {audio: {method: deepfilternet, dry-mix: 0.3, cache: exp/peer_cache}}
  deepfilternet_0.6: {audio: {method: deepfilternet, dry-mix: 0.6, cache: exp/peer_cache}}
