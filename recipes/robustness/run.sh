#!/usr/bin/env bash
# The default denoiser with its shipped priors, away from home: other microphones, other gains, and no speech at all.
usage="[--corpus AN4] [--fsdd FSDD] [--noise-dir NOISES] [options]"
corpus="" fsdd="" noise_dir=""
paths="corpus fsdd noise_dir"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

embed() {
  steps/embed_in_noise.sh --noise-dir sources/noise --portion test "conf/$1.yaml" "data/$2/test" "data/$1"
}

if stage 1 "data"; then
  provide an4 "$corpus"
  provide fsdd "$fsdd"
  provide noise "$noise_dir"
  local/prepare_corpus.sh an4 sources/an4 data/an4
  local/prepare_corpus.sh fsdd sources/fsdd data/fsdd
  steps/train_lm.sh data/an4/train exp/lm
fi

if stage 2 "intelligibility of 2 s clips"; then
  embed clips_an4 an4
  embed clips_fsdd fsdd
  dnakit combine-data-dirs data/clips data/clips_an4 data/clips_fsdd
  table=$(dnakit compute-stoi --seconds=2 data/clips)
  echo "$table" | tee stoi.md
fi

if stage 3 "recording level, into PocketSphinx"; then
  steps/make_noisy_fbank.sh --portion test conf/gain.yaml conf/fbank.yaml data/an4/test gain
  steps/run_systems.sh conf/gain_systems.yaml feats/gain feats/gain exp/gain
fi

if stage 4 "a minute of noise alone, into PocketSphinx"; then
  steps/make_noisy_fbank.sh --portion test conf/noise_alone.yaml conf/fbank.yaml data/an4/test noise_alone
  steps/run_systems.sh conf/noise_alone_systems.yaml feats/noise_alone feats/noise_alone exp/noise_alone
fi

if stage 5 "results"; then
  steps/score.sh --examples data/gain --note "Real speech (AN4) mixed with recorded noise." exp/gain exp/noise_alone
fi
