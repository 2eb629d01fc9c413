claims:
  - {claim: "2006: dna1r over none in a car, 10 to 0 dB", expected: 81 to 83%, system: dna2006/dna1r, baseline: dna2006/none, noises: [car], snrs: [10, 5, 0]}
  - {claim: "2006: dna1r over dna1", expected: "-2 to 51%", system: dna2006/dna1r, baseline: dna2006/dna1, noises: &table1 [car, passing_cars, subway]}
  - {claim: "2006: dna1r over dna1, noise with steps", expected: "-2 to 51%", system: dna2006/dna1r, baseline: dna2006/dna1, noises: &steps [simulated_car, rectangular]}
  - {claim: "2006: dna1r over rsne, noise with steps", expected: 21%, system: dna2006/dna1r, baseline: dna2006/rsne, noises: *steps}
  - {claim: "2006: dna1 over alqn1ff", expected: 60%, system: dna2006/dna1, baseline: dna2006/alqn1ff, noises: *table1}
  - {claim: "2006: dna1r over rsne", expected: 21%, system: dna2006/dna1r, baseline: dna2006/rsne, noises: *table1}
  - {claim: "2006: alqn1ffr over alqn1ff", expected: 69%, system: dna2006/alqn1ffr, baseline: dna2006/alqn1ff, noises: *table1}
  - {claim: "2006: dna1r over alqn1ffr", expected: 2%, system: dna2006/dna1r, baseline: dna2006/alqn1ffr, noises: *table1}
  - {claim: "2006: dna1r over rsne, gaps [2 0]", expected: 37%, system: dna2006/dna1r, baseline: dna2006/rsne, noises: [car@gaps_2_0, passing_cars@gaps_2_0, subway@gaps_2_0]}
  - {claim: "2006: dna1r over rsne, gaps [0]", expected: 44%, system: dna2006/dna1r, baseline: dna2006/rsne, noises: [car@gaps_0, passing_cars@gaps_0, subway@gaps_0]}

  - {claim: "2011: DNA, clean back-end", expected: 56%, system: dna2011/clean+dna, baseline: dna2011/clean, noises: &cars [car, passing_cars]}
  - {claim: "2011: DNA over subtraction, clean back-end", expected: 32%, system: dna2011/clean+dna, baseline: dna2011/clean+ss, noises: *cars}
  - {claim: "2011: DNA on top of fMLLR, clean back-end", expected: 11%, system: dna2011/clean+dna+fmllr, baseline: dna2011/clean+fmllr, noises: *cars}
  - {claim: "2011: DNA, multi-condition back-end", expected: 27%, system: dna2011/multi+dna, baseline: dna2011/multi, noises: *cars}
  - {claim: "2011: DNA on top of subtraction and fMLLR, multi-condition", expected: 3%, system: dna2011/multi+ss+dna+fmllr, baseline: dna2011/multi+ss+fmllr, noises: *cars}
  - {claim: "2011: fMLLR on top of DNA, clean back-end", expected: 22%, system: dna2011/clean+dna+fmllr, baseline: dna2011/clean+dna, noises: *cars}
  - {claim: "2011: channel adaptation, mismatched channel", system: dna2011/clean+dna, baseline: dna2011/clean+dna_no_channel, noises: [car@channel]}
  - {claim: "2011: band quantisation costs at most 5%", expected: "-5%", margin: 5, system: dna2011/clean+dna, baseline: dna2011/clean+dna_unquantised}
  - {claim: "2011: the same, at one insertion penalty", expected: "-5%", margin: 5, system: dna2011/clean+dna_penalty_10, baseline: dna2011/clean+dna_unquantised}

  - {claim: "ALGONQUIN: 1 learned component over 20 frames", expected: 12 to 14%, system: algonquin/learned_1, baseline: algonquin/20_frames}
  - {claim: "ALGONQUIN: 4 learned components over 20 frames", expected: 14 to 16%, system: algonquin/learned_4, baseline: algonquin/20_frames}
  - {claim: "ALGONQUIN: 4 learned components over 1", expected: 2 to 3%, system: algonquin/learned_4, baseline: algonquin/learned_1}

  - {claim: "Monte Carlo over stationary, chirp", expected: 77%, system: monte_carlo/n120_v1e-3, baseline: monte_carlo/stationary, noises: [chirp]}
  - {claim: "Monte Carlo over stationary, rectangular", expected: 36%, system: monte_carlo/n120_v1e-3, baseline: monte_carlo/stationary, noises: [rectangular]}
  - {claim: "Monte Carlo over stationary, machine gun", expected: 40%, system: monte_carlo/n120_v1e-4, baseline: monte_carlo/stationary, noises: [machinegun]}
  - {claim: "Monte Carlo over stationary, slow steps", system: monte_carlo/n120_v1e-3, baseline: monte_carlo/stationary, noises: [slow_steps]}
  - {claim: "Monte Carlo over stationary, passing cars", system: monte_carlo/n120_v1e-3, baseline: monte_carlo/stationary, noises: [passing_cars]}
  - {claim: "Ours: level_only over stationary, all conditions", system: monte_carlo/level_only, baseline: monte_carlo/stationary}
  - {claim: "Monte Carlo: 120 over 60 particles, rectangular", expected: 38%, system: monte_carlo/n120_v1e-4, baseline: monte_carlo/n60_v1e-4, noises: [rectangular]}
  - {claim: "Monte Carlo: stationary over no compensation, white noises", expected: 53%, system: monte_carlo/stationary, baseline: monte_carlo/none, noises: [chirp, rectangular]}

  - {claim: "Universal over clean training, seen noise", expected: 68%, system: universal/universal, baseline: baselines/none, noises: &seen [car, passing_cars, restaurant, subway]}
  - {claim: "Universal within 10% of multi-condition, seen noise", expected: "-1%", margin: 10, system: universal/universal, baseline: baselines/multi_condition, noises: *seen}
  - {claim: "Universal over multi-condition, unseen noise", expected: 57 to 63%, system: universal/universal, baseline: baselines/multi_condition, noises: &unseen [ringtone, machinegun, rain]}
  - {claim: "Universal over multi-condition, ringtone", expected: 80%, system: universal/universal, baseline: baselines/multi_condition, noises: [ringtone]}
  - {claim: "Universal over no selection, unseen noise", system: universal/universal, baseline: universal/no_selection, noises: *unseen}
