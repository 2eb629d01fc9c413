claims:
  - {claim: "Our back-end: dna over dna1r", expected: 20%, system: backend/dna, baseline: backend/dna1r}
  - {claim: "Our back-end: dna over noisereduce", system: backend/dna, baseline: peers/noisereduce}
  - {claim: "Our back-end: dna over RNNoise", system: backend/dna, baseline: peers/rnnoise}
  - {claim: "PocketSphinx: dna over none", system: pocketsphinx/dna, baseline: pocketsphinx/none}
  - {claim: "PocketSphinx: dna over remove_noise", system: pocketsphinx/dna, baseline: pocketsphinx/remove_noise}
  - {claim: "PocketSphinx: dna over noisereduce", system: pocketsphinx/dna, baseline: pocketsphinx/noisereduce}
  - {claim: "PocketSphinx: dna over RNNoise", system: pocketsphinx/dna, baseline: pocketsphinx/rnnoise}
