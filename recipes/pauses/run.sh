#!/usr/bin/env bash
# find-speech beside Silero VAD, on long recordings that are half pauses. It needs the extras silero and hf.
usage="--librispeech FOLDER [--noise-dir NOISES] [--part dev|test] [options]"
librispeech="" noise_dir="" part=test
paths="librispeech noise_dir"
options="part"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"
data=data/$part exp=exp/$part

if stage 1 "data"; then
  [[ -n $librispeech || -e sources/librispeech ]] || die "pass --librispeech, a folder with the subsets dev and test"
  [[ -z $librispeech ]] || link "$librispeech" sources/librispeech
  provide noise "$noise_dir"
  local/prepare_corpus.sh librispeech sources/librispeech data/librispeech
  for use in detect words; do
    steps/embed_in_noise.sh --noise-dir sources/noise --portion "$part" \
      "conf/mix_$use.yaml" "data/librispeech/$part" "${data}_$use"
  done
fi

if stage 2 "misses and false alarms"; then
  # Our default would sooner keep a pause than lose a word. On dev, 0.97 makes few mistakes of both kinds.
  for threshold in 0.9 0.97; do
    table=$(dnakit score-detectors --threshold=$threshold "${data}_detect")
    echo "Ours at a threshold of $threshold:"
    echo "$table" | tee "detection_${part}_$threshold.md"
  done
fi

if stage 3 "cutting"; then
  steps/find_speech.sh --peer none "${data}_words" "$exp/uncut"
  steps/find_speech.sh --peer silero --config conf/silero.yaml "${data}_words" "$exp/silero"
  steps/find_speech.sh "${data}_words" "$exp/find_speech"
  steps/find_speech.sh --config conf/sentences.yaml "${data}_words" "$exp/sentences"
fi

if stage 4 "into Whisper base"; then
  for system in "$exp"/*; do
    steps/transcribe.sh --language en hf:openai/whisper-base "$system" "$system/whisper"
  done
fi

if stage 5 "results"; then
  echo "Real speech, mixed with recorded noise."
  dnakit score-cuts "${data}_words" whisper "$exp"/*
fi
