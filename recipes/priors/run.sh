#!/usr/bin/env bash
# Train the priors that ship in dnakit/data: on AN4, LibriSpeech and speechocean762 (as --speech-dir).
# With AN4 alone and --per-speaker 0, it makes the AN4 priors that old saved states resume with.
usage="[--corpus AN4] [--librispeech FOLDER] [--speech-dir FOLDER] [options]"
corpus=""
librispeech=""
speech_dir=""
per_speaker=8
paths="corpus librispeech speech_dir"
options="per_speaker"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

if stage 1 "data"; then
  provide an4 "$corpus"
  [[ -z $librispeech ]] || link "$librispeech" sources/librispeech
  [[ -z $speech_dir ]] || link "$speech_dir" sources/speech
  local/pool_speech.sh --per-speaker "$per_speaker" data
fi

if stage 2 "one prior for each conf/speech_*.yaml"; then
  mkdir -p priors
  for config in conf/speech_*.yaml; do
    name=$(basename "$config" .yaml)
    steps/make_fbank.sh "$config" data/pooled "feats/$name"
    steps/train_prior.sh conf/prior.yaml "feats/$name" "exp/$name"
    dnakit copy-prior "exp/$name/final.prior" "priors/$name.prior"
  done
  echo "To ship them, copy $PWD/priors/*.prior to dnakit/data."
fi
