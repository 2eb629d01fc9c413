#!/usr/bin/env bash
# Train the priors that ship in dnakit/data. AN4's dev speakers are left out, since defaults are tuned on them.
usage="[--corpus AN4] [options]"
corpus=""
paths="corpus"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

if stage 1 "data"; then
  provide an4 "$corpus"
  local/prepare_corpus.sh an4 sources/an4 data/an4
fi

if stage 2 "one prior for each conf/an4_*.yaml"; then
  mkdir -p priors
  for config in conf/an4_*.yaml; do
    name=$(basename "$config" .yaml)
    steps/make_fbank.sh "$config" data/an4/train "feats/$name"
    steps/train_prior.sh conf/prior.yaml "feats/$name" "exp/$name"
    dnakit copy-prior "exp/$name/final.prior" "priors/$name.prior"
  done
  echo "To ship them, copy $PWD/priors/*.prior to dnakit/data."
fi
