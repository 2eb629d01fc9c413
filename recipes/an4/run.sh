#!/usr/bin/env bash
# Speaker-independent phone models at 16 kHz (AN4) in real noise. Without --corpus and --noise-dir, both are downloaded.
usage="[--corpus AN4] [--noise-dir NOISES] [options]"
corpus="" noise_dir=""
paths="corpus noise_dir"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

if stage 1 "data and language model"; then
  provide an4 "$corpus"
  local/prepare_corpus.sh an4 sources/an4 data/an4
  steps/train_lm.sh data/an4/train exp/lm
fi

if stage 2 "embedding in noise"; then
  provide noise "$noise_dir"
  for part in dev test; do
    steps/embed_in_noise.sh --noise-dir sources/noise --portion $part conf/mix_$part.yaml data/an4/$part data/$part
  done
fi

if stage 3 "log-Mel features"; then
  steps/make_fbank.sh conf/fbank.yaml data/an4/train feats/train
  for part in dev test; do steps/make_fbank.sh conf/fbank.yaml data/$part feats/$part; done
fi

if stage 4 "speech prior"; then
  steps/train_prior.sh conf/prior.yaml feats/train exp/prior
fi

if stage 5 "phone models, without and with CMN"; then
  steps/train_hmm.sh --cmn false --lexicon data/an4/lexicon.txt conf/hmm.yaml feats/train exp/hmm
  steps/train_hmm.sh --cmn true --lexicon data/an4/lexicon.txt conf/hmm.yaml feats/train exp/hmm_cmn
fi

if stage 6 "denoising and decoding"; then
  steps/run_systems.sh conf/systems.yaml feats/dev feats/test exp/systems
fi

if stage 7 "results"; then
  steps/score.sh --examples data/test --claims conf/claims.yaml \
    --note "Real speech (AN4; the test speakers are unseen) mixed with recorded noise." exp/systems
fi
