#!/usr/bin/env bash
# Train the refiners that ship, or with --init adapt a refiner to your own noise. docs/using/audio.md shows how.
usage="--noise-dir FOLDER [--speech-dir FOLDER] [--librispeech FOLDER] [--corpus AN4] [--rooms FOLDER]
  [--dev-noise-dir FOLDER] [--init shipped|FILE] [--playback-music FOLDER] [options]"
noise_dir=""
speech_dir=""
librispeech=""
corpus=""
rooms=""         # measured impulse responses, a folder for each room
dev_noise_dir="" # its first third and the corpora's dev speakers give the dev loss
playback_music="" # with it, the networks for --playback are trained, and no others
init=""
causal=false   # with --init: adapt the refiner for streams, not the one for files
preset=classic # with --init: the preset that it is to serve
portion=all    # of each noise; "dev" is the first third, which leaves the rest to test on
ablation=false
paths="noise_dir speech_dir librispeech corpus rooms dev_noise_dir playback_music"
options="init causal preset portion ablation"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

if stage 1 "speech and noise"; then
  [[ -n $noise_dir || -e sources/noise ]] || die "pass --noise-dir, a folder of noise recordings with no talker in them"
  [[ -z $noise_dir ]] || link "$noise_dir" sources/noise
  [[ -z $librispeech ]] || link "$librispeech" sources/librispeech
  [[ -z $speech_dir ]] || link "$speech_dir" sources/speech
  [[ -z $rooms ]] || link "$rooms" sources/rooms
  [[ -z $dev_noise_dir ]] || link "$dev_noise_dir" sources/dev_noise
  [[ -z $corpus && -n $librispeech$speech_dir ]] || provide an4 "$corpus"
  local/pool_speech.sh data
fi

mixing=(--portion "$portion")
[[ ! -e sources/rooms ]] || mixing+=(--rooms sources/rooms)

dev=""

# in_rounds NAME CAUSAL PRESET EXAMPLES [INIT]: conf/NAME.yaml, then conf/NAME_2.yaml and so on, each from the last.
in_rounds() {
  local config folder start=${5-}
  for config in "conf/$1.yaml" "conf/$1"_[2-9].yaml; do
    [[ -f $config ]] || continue
    folder=exp/$(basename "$config" .yaml)
    steps/train_refiner.sh --causal "$2" --preset "$3" --dev "$dev" "$config" "$4" "$folder" "$start"
    start=$folder/final.refiner
  done
  cp "$start" "exp/$1.refiner"
}

if [[ -n $playback_music ]]; then
  link "$playback_music" sources/music
  if stage 2 "mixtures with synthetic echo"; then
    steps/mix_examples.sh "${mixing[@]}" --music sources/music conf/echo_mix.yaml data/pooled sources/noise exp/echo_examples
  fi
  if stage 3 "the network for --playback in streams"; then
    in_rounds echo_stream true playback exp/echo_examples
  fi
  if stage 4 "the one for files, started from it"; then
    in_rounds echo_file false playback exp/echo_examples exp/echo_stream.refiner
    echo "The networks are $PWD/exp/echo_stream.refiner and echo_file.refiner."
  fi
  exit
fi

if [[ -n $init ]]; then
  [[ $init == shipped || $init == /* ]] || init=sources/start/$init
  if stage 2 "mixtures with your noise"; then
    steps/mix_examples.sh "${mixing[@]}" conf/adapt_mix.yaml data/pooled sources/noise exp/adapt_examples
  fi
  if stage 3 "adapting"; then
    folder=exp/adapted
    if $causal; then folder+=_stream; fi
    [[ $preset == classic ]] || folder+=_$preset
    steps/train_refiner.sh --causal "$causal" --preset "$preset" conf/adapt.yaml exp/adapt_examples "$folder" "$init"
    echo "Use it as --preset=$preset --refiner=$PWD/$folder/final.refiner"
  fi
  exit
fi

[[ ! -e sources/dev_noise ]] || dev=exp/dev_examples

if stage 2 "mixtures"; then
  steps/mix_examples.sh "${mixing[@]}" conf/mix.yaml data/pooled sources/noise exp/examples
  if [[ -n $dev ]]; then
    local/pool_dev_speech.sh data
    steps/mix_examples.sh --portion dev conf/dev_mix.yaml data/pooled_dev sources/dev_noise "$dev"
  fi
fi

if stage 3 "the refiner for streams"; then
  in_rounds stream true classic exp/examples
fi

if stage 4 "the refiner for files, started from its first round"; then
  in_rounds file false classic exp/examples exp/stream/final.refiner
  echo "The refiners are $PWD/exp/stream.refiner and file.refiner."
fi

if $ablation && stage 5 "the refiner for files, trained on without DNA's inputs"; then
  steps/train_refiner.sh --dev "$dev" conf/no_dna.yaml exp/examples exp/no_dna exp/file.refiner
fi

if stage 6 "both, trained on for the neural preset"; then
  in_rounds stream_neural true neural exp/examples exp/stream.refiner
  in_rounds file_neural false neural exp/examples exp/file.refiner
  echo "The refiners are $PWD/exp/stream_neural.refiner and file_neural.refiner."
fi
