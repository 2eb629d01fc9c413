#!/usr/bin/env bash
# For each system of the config: denoise, choose the model and weights on DEV, and decode TEST with those.
# With --part dev, TEST is left alone and DEV is decoded even where there is nothing to choose.
usage="[options] SYSTEMS-CONFIG DEV TEST FOLDER"
part="test"
options="part"
source utils/step.sh
(($# == 4)) || die "expected $usage"
dev=$2 test=$3 folder=$4
export DNAKIT_NJ=$nj DNAKIT_CMD=$cmd

plan=$(dnakit plan-systems "$1" "$folder")
while IFS="|" read -ru 3 system front_end retrain tune model_list front_files back_files; do
  own=$folder/$system
  read -ra models <<<"$model_list"
  read -ra files <<<"$front_files"
  suffix=""
  [[ $front_end == none ]] || suffix=-$front_end
  denoise() {
    [[ -z $suffix ]] || steps/denoise.sh "$own/front_end.yaml" "$1" "$1$suffix" ${files[@]+"${files[@]}"}
  }
  decode() {
    denoise "$1"
    steps/decode.sh --depends-on "$back_files" --choice "$3" \
      "$own/back_end.yaml" "$1$suffix" "$own/$2" ${models[@]+"${models[@]}"}
  }

  if $retrain; then
    for i in "${!models[@]}"; do
      train=$(<"${models[i]}/train_data")
      denoise "$train"
      steps/train_hmm.sh "${models[i]}/train.yaml" "$train$suffix" "${models[i]}$suffix"
      models[i]+=$suffix
    done
  fi
  choice=""
  if $tune || [[ $part == dev ]]; then
    decode "$dev" dev ""
    choice=$own/dev/choice.yaml
  fi
  [[ $part == dev ]] || decode "$test" test "$choice"
done 3<<<"$plan"
