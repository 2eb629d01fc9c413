claims:
  - {claim: "dna1r over none in a car, 10 to 0 dB", system: systems/dna1r, baseline: systems/none, noises: [car], snrs: [10, 5, 0], expected: 80%}
  - {claim: "dna1r over none in passing cars, 10 to 0 dB", system: systems/dna1r, baseline: systems/none, noises: [passing_cars], snrs: [10, 5, 0], expected: 60%}
  - {claim: "dna1r over dna1 in passing cars, 10 to 0 dB", system: systems/dna1r, baseline: systems/dna1, noises: [passing_cars], snrs: [10, 5, 0]}
  - {claim: "dna over dna1r, all noisy", system: systems/dna, baseline: systems/dna1r}
