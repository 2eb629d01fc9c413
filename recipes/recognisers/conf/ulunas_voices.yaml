# Nothing is chosen here: there is no dev data. UL-UNAS keeps the share of input that it has on LibriSpeech.
systems:
  moonshine:
    recogniser: moonshine
    audio: &ulunas {method: ulunas, model: sources/ulunas.onnx, dry-mix: 0.25, cache: exp/peer_cache}
  moonshine_blend: {recogniser: moonshine, audio: &blend {method: dna, preset: neural, enhancer: sources/ulunas.onnx}}
  whisper: &whisper {recogniser: "hf:openai/whisper-base", decode: {language: en}, audio: *ulunas}
  whisper_blend: {<<: *whisper, audio: *blend}
