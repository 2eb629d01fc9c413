#!/usr/bin/env bash
# Synthetic digits (eSpeak NG) in simulated car noise: every stage, with nothing to download but dependencies.
usage="[options]"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"
note="Speech and noise are synthetic (eSpeak NG, test voices unseen; simulated car). recipes/fsdd uses real speech and noise."
echo "$note"

if stage 1 "synthetic digit strings"; then
  local/prepare_corpus.sh demo none data/demo
fi

if stage 2 "embedding in noise"; then
  for part in dev test; do
    steps/embed_in_noise.sh --portion $part conf/mix.yaml data/demo/$part data/$part
  done
fi

if stage 3 "log-Mel features"; then
  steps/make_all_fbank.sh conf/fbank.yaml data/demo/train data/dev data/test
fi

if stage 4 "speech prior"; then
  steps/train_prior.sh conf/prior.yaml feats/train exp/prior
fi

if stage 5 "word models, without and with CMN"; then
  steps/train_hmm_pair.sh conf/hmm.yaml feats/train exp/hmm
fi

if stage 6 "denoising and decoding"; then
  steps/run_systems.sh conf/systems.yaml feats/dev feats/test exp/systems
fi

if stage 7 "results"; then
  steps/score.sh --examples data/test --prior exp/prior/final.prior --note "$note" exp/systems
fi
