# After stages 3 and 8, in the work folder: dnakit compare-systems conf/other_claims.yaml exp/pocketsphinx exp/other
claims:
  - {claim: "Shipped over other", system: pocketsphinx/classic, baseline: other/other}
  - {claim: "Other over shipped, highway", system: other/other, baseline: pocketsphinx/classic, noises: [highway]}
  - {claim: "Other over shipped, the rest", system: other/other, baseline: pocketsphinx/classic, noises: [car, passing_cars, train, subway, rain, restaurant]}
  - {claim: "Other over shipped, clean", system: other/other, baseline: pocketsphinx/classic, noises: [clean]}
