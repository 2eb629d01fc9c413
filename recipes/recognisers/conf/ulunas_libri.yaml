defaults:
  audio: {method: ulunas, model: sources/ulunas.onnx, dry-mix: [0.25, 0.5, 0.75, 0.1], cache: exp/peer_cache}
systems:
  moonshine: {recogniser: moonshine}
  whisper: &whisper {recogniser: "hf:openai/whisper-base", decode: {language: en}}
  moonshine_blend: {recogniser: moonshine, audio: &blend {method: dna, preset: neural, enhancer: sources/ulunas.onnx}}
  whisper_blend: {<<: *whisper, audio: *blend}
