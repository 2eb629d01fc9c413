#!/usr/bin/env bash
# For each system of the config: choose its front end's grid point, model and weights on DEV, and decode TEST with those.
# With --part dev, TEST is left alone and DEV is decoded even where there is nothing to choose.
# --models, a list with commas, is for the systems that name none.
usage="[options] SYSTEMS-CONFIG DEV TEST FOLDER"
part="test" models=""
options="part models"
source utils/step.sh
(($# == 4)) || die "expected $usage"
dev=$2 test=$3 folder=$4
export DNAKIT_NJ=$nj DNAKIT_CMD=$cmd

# denoise DATA: to DATA$suffix, with the front end in $home.
denoise() {
  [[ -z $suffix ]] || steps/denoise.sh "$home/front_end.yaml" "$1" "$1$suffix" ${files[@]+"${files[@]}"}
}

# use FOLDER FRONT-END: that front end from now on, with the system's models, trained again if it says so.
use() {
  local i train
  home=$1 suffix=""
  [[ $2 == none ]] || suffix=-$2
  read -ra own_models <<<"$model_list"
  $retrain || return 0
  for i in "${!own_models[@]}"; do
    train=$(<"${own_models[i]}/train_data")
    denoise "$train"
    steps/train_hmm.sh "${own_models[i]}/train.yaml" "$train$suffix" "${own_models[i]}$suffix"
    own_models[i]+=$suffix
  done
}

# decode DATA FOLDER CHOICE
decode() {
  denoise "$1"
  steps/decode.sh --depends-on "$back_files" --choice "$3" \
    "$own/back_end.yaml" "$1$suffix" "$2" ${own_models[@]+"${own_models[@]}"}
}

plan=$(dnakit plan-systems "--models=$models" "$1" "$folder")
while IFS="|" read -ru 3 system front_end_list retrain tune model_list front_files back_files; do
  own=$folder/$system choice=""
  read -ra front_ends <<<"$front_end_list"
  read -ra files <<<"$front_files"
  if ((${#front_ends[@]} > 1)); then
    for n in "${!front_ends[@]}"; do
      use "$own/try$n" "${front_ends[n]}"
      decode "$dev" "$home/dev" ""
    done
    n=$(dnakit choose-front-end "$own" "${#front_ends[@]}")
    use "$own/try$n" "${front_ends[n]}"
    choice=$home/dev/choice.yaml
  else
    use "$own" "${front_ends[0]}"
    if $tune || [[ $part == dev ]]; then
      decode "$dev" "$own/dev" ""
      choice=$own/dev/choice.yaml
    fi
  fi
  [[ $part == dev ]] || decode "$test" "$own/test" "$choice"
done 3<<<"$plan"
