#!/usr/bin/env bash
# Train the refiners that ship, or with --init adapt a refiner to your own noise. docs/refiner.md has both commands.
usage="--noise-dir FOLDER [--speech-dir FOLDER] [--librispeech FOLDER] [--corpus AN4] [--init shipped|FILE] [options]"
noise_dir=""
speech_dir=""
librispeech=""
corpus=""
init=""
causal=false # with --init: adapt the refiner for streams, not the one for files
portion=all  # of each noise; "dev" is the first third, which leaves the rest to test on
ablation=false
paths="noise_dir speech_dir librispeech corpus"
options="init causal portion ablation"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

if stage 1 "speech and noise"; then
  [[ -n $noise_dir || -e sources/noise ]] || die "pass --noise-dir, a folder of noise recordings with no talker in them"
  [[ -z $noise_dir ]] || link "$noise_dir" sources/noise
  [[ -z $librispeech ]] || link "$librispeech" sources/librispeech
  [[ -z $speech_dir ]] || link "$speech_dir" sources/speech
  [[ -z $corpus && -n $librispeech$speech_dir ]] || provide an4 "$corpus"
  local/pool_speech.sh data
fi

if [[ -n $init ]]; then
  [[ $init == shipped || $init == /* ]] || init=sources/start/$init
  if stage 2 "mixtures with your noise"; then
    steps/mix_examples.sh --portion "$portion" conf/adapt_mix.yaml data/pooled sources/noise exp/adapt_examples
  fi
  if stage 3 "adapting"; then
    folder=exp/adapted
    if $causal; then folder+=_stream; fi
    steps/train_refiner.sh --causal "$causal" conf/adapt.yaml exp/adapt_examples "$folder" "$init"
    echo "Use it as --refiner=$PWD/$folder/final.refiner"
  fi
  exit
fi

if stage 2 "mixtures"; then
  steps/mix_examples.sh --portion "$portion" conf/mix.yaml data/pooled sources/noise exp/examples
fi

if stage 3 "the refiner for streams"; then
  steps/train_refiner.sh --causal true conf/stream.yaml exp/examples exp/stream
fi

if stage 4 "the refiner for files, started from it"; then
  steps/train_refiner.sh conf/file.yaml exp/examples exp/file exp/stream/final.refiner
  echo "To ship them, copy $PWD/exp/NAME/final.refiner to dnakit/data/NAME.refiner, for stream and file."
fi

if $ablation && stage 5 "the refiner for files, trained on without DNA's inputs"; then
  steps/train_refiner.sh conf/no_dna.yaml exp/examples exp/no_dna exp/file/final.refiner
fi
