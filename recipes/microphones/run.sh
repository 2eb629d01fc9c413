#!/usr/bin/env bash
# --beamform beside its peers, in measured and simulated rooms. Without --corpus and --noise-dir, both are downloaded.
# ROOMS holds air/ and surrey/, as conf/scenes_*.yaml name their files. docs/results/one-microphone.md credits them.
usage="--librispeech FOLDER --rooms ROOMS [--corpus AN4] [--noise-dir NOISES] [options]"
corpus="" librispeech="" noise_dir="" rooms=""
paths="corpus librispeech noise_dir rooms"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

# mix NAME PART SPEECH: feats/NAME from conf/scenes_NAME.yaml, with that part of the speech and of each noise.
mix() {
  steps/mix_in_rooms.sh --portion "$2" "conf/scenes_$1.yaml" "data/$3/$2" "data/$1"
  steps/make_fbank.sh conf/fbank.yaml "data/$1" "feats/$1"
}

if stage 1 "data and language model"; then
  [[ -n $librispeech || -e sources/librispeech ]] || die "pass --librispeech, a folder with the subsets dev and test"
  [[ -n $rooms || -e sources/rooms ]] || die "pass --rooms, a folder of measured impulse responses"
  [[ -z $librispeech ]] || link "$librispeech" sources/librispeech
  [[ -z $rooms ]] || link "$rooms" sources/rooms
  provide an4 "$corpus"
  provide noise "$noise_dir"
  local/prepare_corpus.sh an4 sources/an4 data/an4
  local/prepare_corpus.sh librispeech sources/librispeech data/librispeech
  steps/train_lm.sh data/an4/train exp/lm
fi

if stage 2 "rooms"; then
  mix dev dev librispeech
  mix test test librispeech
  mix main test librispeech
  mix an4_dev dev an4
  mix an4 test an4
fi

if stage 3 "every scene and peer into Moonshine"; then
  steps/run_systems.sh conf/moonshine.yaml feats/dev feats/test exp/moonshine
fi

if stage 4 "the main scenes into Whisper base"; then
  steps/run_systems.sh conf/whisper.yaml feats/dev feats/main exp/whisper
fi

if stage 5 "the main scenes, with AN4, into PocketSphinx"; then
  steps/run_systems.sh conf/pocketsphinx.yaml feats/an4_dev feats/an4 exp/pocketsphinx
fi

if stage 6 "results"; then
  steps/score.sh --claims conf/claims.yaml \
    --note "Real speech and noise, played through measured rooms; those of four, eight and walking are simulated." \
    exp/moonshine exp/whisper exp/pocketsphinx
fi
