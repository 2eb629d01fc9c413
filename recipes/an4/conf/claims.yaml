claims:
  - {claim: "Our back-end: dna over dna1r", expected: 20%, system: backend/dna, baseline: backend/dna1r}
  - {claim: "Our back-end: dna over noisereduce", system: backend/dna, baseline: peers/noisereduce}
  - {claim: "Our back-end: dna over RNNoise", system: backend/dna, baseline: peers/rnnoise}
  - {claim: "PocketSphinx: dna over none", system: pocketsphinx/dna, baseline: pocketsphinx/none}
  - {claim: "PocketSphinx: dna over noisereduce", system: pocketsphinx/dna, baseline: pocketsphinx/noisereduce}
  - {claim: "PocketSphinx: dna over RNNoise", system: pocketsphinx/dna, baseline: pocketsphinx/rnnoise}

  - {claim: "Our back-end: dna over RNNoise, car", system: backend/dna, baseline: peers/rnnoise, noises: [car]}
  - {claim: "Our back-end: dna over RNNoise, highway", system: backend/dna, baseline: peers/rnnoise, noises: [highway]}
  - {claim: "Our back-end: dna over RNNoise, passing_cars", system: backend/dna, baseline: peers/rnnoise, noises: [passing_cars]}
  - {claim: "Our back-end: dna over RNNoise, rain", system: backend/dna, baseline: peers/rnnoise, noises: [rain]}
  - {claim: "Our back-end: dna over RNNoise, restaurant", system: backend/dna, baseline: peers/rnnoise, noises: [restaurant]}
  - {claim: "Our back-end: dna over RNNoise, subway", system: backend/dna, baseline: peers/rnnoise, noises: [subway]}
  - {claim: "Our back-end: dna over RNNoise, train", system: backend/dna, baseline: peers/rnnoise, noises: [train]}

  - {claim: "PocketSphinx: dna over RNNoise, car", system: pocketsphinx/dna, baseline: pocketsphinx/rnnoise, noises: [car]}
  - {claim: "PocketSphinx: dna over RNNoise, highway", system: pocketsphinx/dna, baseline: pocketsphinx/rnnoise, noises: [highway]}
  - {claim: "PocketSphinx: dna over RNNoise, passing_cars", system: pocketsphinx/dna, baseline: pocketsphinx/rnnoise, noises: [passing_cars]}
  - {claim: "PocketSphinx: dna over RNNoise, rain", system: pocketsphinx/dna, baseline: pocketsphinx/rnnoise, noises: [rain]}
  - {claim: "PocketSphinx: dna over RNNoise, restaurant", system: pocketsphinx/dna, baseline: pocketsphinx/rnnoise, noises: [restaurant]}
  - {claim: "PocketSphinx: dna over RNNoise, subway", system: pocketsphinx/dna, baseline: pocketsphinx/rnnoise, noises: [subway]}
  - {claim: "PocketSphinx: dna over RNNoise, train", system: pocketsphinx/dna, baseline: pocketsphinx/rnnoise, noises: [train]}
