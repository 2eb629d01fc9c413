#!/usr/bin/env bash
# Train the refiner for calls, which knows the caller from other voices. docs/design/refiner.md says what each folder holds.
usage="--clones FOLDER --librispeech FOLDER --noise-dir FOLDER --rooms FOLDER [--corpus AN4]
  [--resume-from REFINER] [--init REFINER]"
clones="" # the repositories and packages that dnakit/data/README.md lists, each under its own name
librispeech=""
noise_dir=""
rooms="" # the Aachen impulse responses, a folder for each room
corpus=""
resume_from="" # a refiner that stage 3 wrote, to go on from where its work folder is lost
init="" # one that stage 4 begins with, in place of stage 3's
paths="clones librispeech noise_dir rooms corpus resume_from init"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

if stage 1 "speech, noise and rooms"; then
  [[ -n $clones && -n $librispeech && -n $noise_dir && -n $rooms ]] || die "expected $usage"
  link "$clones" sources/clones
  link "$librispeech" sources/librispeech
  link "$noise_dir" sources/noise
  for room in "$rooms"/*/; do
    name=$(basename "$room")
    [[ $name == meeting || $name == office ]] || link "$room" "sources/rooms/$name" # those two are for tests
  done
  provide an4 "$corpus"
  local/pool_speech.sh data
  local/pool_further_speech.sh data
fi

if stage 2 "decoding them once"; then
  steps/pack_material.sh conf/sounds.yaml data/all exp/material
fi

if stage 3 "the refiner"; then
  steps/train_call_refiner.sh conf/stream.yaml exp/material exp/stream ${resume_from:+"--resume-from=$resume_from"}
fi

if stage 4 "the refiner again, on longer stretches and with a recogniser listening"; then
  steps/train_call_refiner.sh conf/listened.yaml exp/material exp/listened "--init=${init:-exp/stream/final.refiner}"
fi
