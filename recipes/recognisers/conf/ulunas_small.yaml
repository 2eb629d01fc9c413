# UL-UNAS keeps the share of input that the dev set chose for both Whisper base and Moonshine.
defaults:
  recogniser: hf:openai/whisper-small
  decode: {language: en}
systems:
  ulunas: {audio: {method: ulunas, model: sources/ulunas.onnx, dry-mix: 0.25, cache: exp/peer_cache}}
  blend: {audio: {method: dna, preset: neural, enhancer: sources/ulunas.onnx}}
