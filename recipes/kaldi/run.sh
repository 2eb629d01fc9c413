#!/usr/bin/env bash
# dnakit in front of a model that Kaldi's own programs trained on clean AN4, and that never changes.
# Without --corpus and --noise-dir, both are downloaded.
usage="[--corpus AN4] [--noise-dir NOISES] [--bands '23 40 80'] [--systems NAMES] [options]"
corpus="" noise_dir="" bands="23 40 80"
systems="untreated published alone classic_features classic_audio features own_prior audio"
paths="corpus noise_dir"
options="bands systems"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

# mfccs SYSTEM DATA: the MFCCs of whole recordings, as $config describes them. These are the lines to copy.
mfccs() {
  case $1 in
  untreated) compute-mfcc-feats "$config" "scp:$2/wav.scp" ark:- ;;
  published) denoised "$2" --method=dna1r "--prior=$model/final.prior" ;;
  alone) denoised "$2" --refine=false ;;
  classic_features) denoised "$2" --preset=classic ;;
  classic_audio) denoised_audio "$2" classic ;;
  features) denoised "$2" --preset=balanced ;;
  own_prior) denoised "$2" --preset=balanced "--prior=$model/final.prior" ;;
  audio) denoised_audio "$2" balanced ;;
  *) die "--systems: $1 is not among those of $0" ;;
  esac
}

# denoised DATA OPTION...
denoised() {
  compute-fbank-feats "$config" "scp:$1/wav.scp" ark:- |
    dnakit denoise-feats "$config" "${@:2}" ark:- ark:- |
    dnakit fbank-to-mfcc "$config" ark:- ark:-
}

# denoised_audio DATA PRESET
denoised_audio() {
  awk -v "preset=--preset=$2" '{ print $1, "dnakit denoise-wav", preset, $2, "- |" }' "$1/wav.scp" |
    compute-mfcc-feats "$config" scp:- ark:-
}

# use BANDS
use() {
  [[ -f conf/mfcc_$1.conf ]] || die "--bands $1: there is no conf/mfcc_$1.conf"
  config=--config=conf/mfcc_$1.conf
  model=exp/mono_$1
}

# logged LOG COMMAND...: Kaldi's programs say a lot.
logged() {
  mkdir -p "$(dirname "$1")"
  "${@:2}" 2>"$1" || die "$2 failed; see $PWD/$1"
}

if stage 1 "data, clean and in noise"; then
  provide an4 "$corpus"
  provide noise "$noise_dir"
  local/prepare_corpus.sh an4 sources/an4 data/an4
  for part in dev test; do
    steps/embed_in_noise.sh --noise-dir sources/noise --portion $part --bits 16 \
      conf/mix_$part.yaml data/an4/$part data/$part
  done
fi

if stage 2 "lexicon and grammar"; then
  steps/train_lm.sh data/an4/train exp/lm
  logged exp/lang/log local/kaldi_lang.sh data/an4/lexicon.txt exp/lm/lm.arpa exp/lang
fi

if stage 3 "a GMM-HMM on clean speech, and a prior for DNA as published"; then
  for count in $bands; do
    use "$count"
    logged "$model/log/mfcc" mfccs untreated data/an4/train |
      logged "$model/log/train" local/kaldi_train.sh data/an4/train exp/lang "$model"
    logged "$model/log/fbank" compute-fbank-feats "$config" scp:data/an4/train/wav.scp ark:- |
      logged "$model/log/prior" dnakit train-prior "$config" --config=conf/prior.yaml ark:- "$model/final.prior"
  done
fi

if stage 4 "decoding"; then
  for count in $bands; do
    use "$count"
    for system in $systems; do
      for part in dev test; do
        folder=$model/$system/$part
        echo "  $folder"
        logged "$folder/mfcc.log" mfccs "$system" data/$part |
          logged "$folder/decode.log" local/kaldi_decode.sh data/$part "$model" "$folder"
      done
    done
  done
fi

if stage 5 "results"; then
  {
    echo "bands system clean noisy"
    for count in $bands; do
      for system in $systems; do
        folder=exp/mono_$count/$system
        rates=$(logged "$folder/score.log" local/kaldi_score.sh data exp/lang "$folder")
        echo "$count $system $rates"
      done
    done
  } >exp/wer.txt
  mv exp/wer.txt results.txt
  echo "WER in %, also in $PWD/results.txt:"
  xargs printf '%-6s %-16s %6s %6s\n' <results.txt
fi
