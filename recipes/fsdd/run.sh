#!/usr/bin/env bash
# Real spoken digits (FSDD) in real noise. Without --corpus and --noise-dir, both are downloaded.
usage="[--corpus FSDD] [--noise-dir NOISES] [options]"
corpus="" noise_dir=""
paths="corpus noise_dir"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

if stage 1 "digit strings"; then
  provide fsdd "$corpus"
  local/prepare_corpus.sh fsdd sources/fsdd data/fsdd
fi

if stage 2 "embedding in noise"; then
  provide noise "$noise_dir"
  for part in dev test; do
    steps/embed_in_noise.sh --noise-dir sources/noise --portion $part conf/mix.yaml data/fsdd/$part data/$part
  done
fi

if stage 3 "log-Mel features"; then
  steps/make_all_fbank.sh conf/fbank.yaml data/fsdd/train data/dev data/test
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
  steps/score.sh --examples data/test --prior exp/prior/final.prior --claims conf/claims.yaml \
    --note "Real speech (FSDD; training and test have the same six speakers) mixed with recorded noise." exp/systems
fi
