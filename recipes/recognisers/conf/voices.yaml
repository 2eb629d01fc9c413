# Nothing is chosen here: there is no dev data.
systems:
  moonshine_none: {recogniser: moonshine}
  moonshine_balanced: {recogniser: moonshine, audio: &balanced {method: dna, preset: balanced}}
  moonshine_stream: {recogniser: moonshine, audio: &stream {method: dna, preset: balanced, offline: false}}
  moonshine_neural: {recogniser: moonshine, audio: &neural {method: dna, preset: neural}}
  moonshine_causal: {recogniser: moonshine, audio: &causal {method: dna, preset: neural, offline: false}}
  whisper_none: &whisper {recogniser: "hf:openai/whisper-base", decode: {language: en}}
  whisper_balanced: {<<: *whisper, audio: *balanced}
  whisper_stream: {<<: *whisper, audio: *stream}
  whisper_neural: {<<: *whisper, audio: *neural}
  whisper_causal: {<<: *whisper, audio: *causal}
  pocketsphinx_none: {recogniser: pocketsphinx}
  pocketsphinx_classic: {recogniser: pocketsphinx, audio: {method: dna, preset: classic}}
