#!/usr/bin/env bash
# The experiments of the five papers on open data, one stage each. What is not passed is downloaded.
usage="[--corpus FSDD] [--an4 AN4] [--noise-dir NOISES] [--part dev] [options]"
corpus="" an4="" noise_dir="" part=test
paths="corpus an4 noise_dir"
options="part"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"
[[ $part == dev || $part == test ]] || die "--part expects dev or test"

# noisy NAME CORPUS-PART PORTION FBANK: embed under conf/NAME.yaml, and compute feats/NAME.
noisy() {
  steps/make_noisy_fbank.sh --portion "$3" "conf/$1.yaml" "conf/$4.yaml" "data/$2" "${1//\//_}"
}

# experiment NAME CORPUS FBANK: the systems of conf/NAME/systems.yaml on its dev and test conditions.
experiment() {
  noisy "$1/dev" "$2/dev" dev "$3"
  if [[ $part == test ]]; then noisy "$1/test" "$2/test" test "$3"; fi
  steps/run_systems.sh --part $part "conf/$1/systems.yaml" "feats/$1_dev" "feats/$1_test" "exp/$1"
}

if stage 1 "data, and the digit models that stages 2 and 4 to 6 share"; then
  provide fsdd "$corpus"
  provide an4 "$an4"
  provide noise "$noise_dir"
  local/prepare_corpus.sh fsdd sources/fsdd data/fsdd
  local/prepare_corpus.sh an4 sources/an4 data/an4
  steps/make_fbank.sh conf/fbank_8k.yaml data/fsdd/train feats/fsdd_train
  steps/train_prior.sh conf/prior.yaml feats/fsdd_train exp/prior
  steps/train_hmm_pair.sh conf/digits.yaml feats/fsdd_train exp/digits
fi

if stage 2 "DNA 2006, tables 1 and 2"; then
  experiment dna2006 fsdd fbank_8k
fi

if stage 3 "DNA 2011: by spectral subtraction, by fMLLR, by back-end"; then
  steps/train_lm.sh data/an4/train exp/lm
  steps/make_fbank.sh conf/fbank_16k.yaml data/an4/train feats/an4_train
  noisy dna2011/multi an4/train dev fbank_16k
  steps/train_prior.sh conf/dna2011/prior.yaml feats/an4_train exp/an4_prior
  steps/train_prior.sh conf/dna2011/prior.yaml feats/dna2011_multi exp/an4_multi_prior
  steps/train_hmm_pair.sh conf/dna2011/hmm.yaml feats/an4_train exp/an4_clean
  steps/train_hmm_pair.sh conf/dna2011/hmm.yaml feats/dna2011_multi exp/an4_multi
  experiment dna2011 an4 fbank_16k
fi

if stage 4 "ALGONQUIN: fixed and learned noise models"; then
  noisy algonquin/noise fsdd/train dev fbank_8k
  steps/train_prior.sh conf/algonquin/noise_prior.yaml feats/algonquin_noise exp/noise_prior
  experiment algonquin fsdd fbank_8k
fi

if stage 5 "sequential Monte Carlo"; then
  noisy monte_carlo/train fsdd/train dev fbank_8k
  steps/train_hmm_pair.sh conf/monte_carlo/hmm.yaml feats/monte_carlo_train exp/yao
  steps/train_prior.sh conf/prior.yaml feats/monte_carlo_train exp/yao_prior
  experiment monte_carlo fsdd fbank_8k
fi

if stage 6 "Universal Compensation"; then
  noisy universal/flat fsdd/train dev fbank_12
  steps/train_hmm.sh conf/universal/hmm.yaml feats/universal_flat exp/ming
  experiment universal fsdd fbank_12
  # The baselines hear the same audio through the usual 23 bands.
  for name in multi multi_same; do
    noisy universal/$name fsdd/train dev fbank_8k
    steps/train_hmm_pair.sh conf/universal/multi_hmm.yaml feats/universal_$name exp/$name
  done
  for name in $(printf '%s\n' dev $part | uniq); do
    steps/make_fbank.sh conf/fbank_8k.yaml "data/universal_$name" "feats/baselines_$name"
  done
  steps/run_systems.sh --part $part conf/universal/baselines.yaml feats/baselines_dev feats/baselines_test exp/baselines
fi

if stage 7 "each claim beside its result"; then
  experiments=()
  for name in dna2006 dna2011 algonquin monte_carlo universal baselines; do
    if [[ -f exp/$name/systems.txt ]]; then experiments+=("exp/$name"); fi
  done
  ((${#experiments[@]} > 0)) || die "run one of stages 2 to 6 first"
  examples=(data/*_"$part")
  steps/score.sh --part $part --claims conf/claims.yaml --examples "${examples[0]}" --method dna1r \
    --note "Real speech (FSDD, AN4). The noises chirp, rectangular, slow_steps, simulated_car and ringtone are synthetic." \
    "${experiments[@]}"
fi
