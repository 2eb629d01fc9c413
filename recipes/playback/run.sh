#!/usr/bin/env bash
# --playback beside its peers, on real echo and on music in a simulated car and room. docs/results/playback.md names the data.
# With --part dev, the peers run with each of the settings in conf/tried, from which those in conf/peers were chosen.
usage="--librispeech FOLDER --echoes FOLDER --dtln-aec FOLDER [--music FOLDER] [--noise-dir NOISES] [--part dev|test]
  [options]"
librispeech="" echoes="" dtln_aec="" music="" noise_dir="" part=test
paths="librispeech echoes dtln_aec music noise_dir"
options="part"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"
data=data/$part exp=exp/$part

# moonshine SYSTEM [DATA]
moonshine() {
  steps/transcribe.sh moonshine "${2:-$exp/$1}" "$exp/$1/moonshine"
}

# results RECOGNISER: of every system that it has transcribed.
results() {
  local finished=("$exp"/*/"$1")
  [[ ! -d ${finished[0]} ]] || dnakit score-playback "$data" "$1" "${finished[@]%/*}"
}

if stage 1 "data"; then
  [[ -n $librispeech || -e sources/librispeech ]] || die "pass --librispeech, a folder with the subsets dev and test"
  [[ -n $echoes || -e sources/echoes ]] || die "pass --echoes, a folder of NAME_mic.wav and NAME_lpb.wav"
  [[ -z $librispeech ]] || link "$librispeech" sources/librispeech
  [[ -z $echoes ]] || link "$echoes" sources/echoes
  [[ -z $dtln_aec ]] || link "$dtln_aec" sources/dtln_aec
  [[ -z $music ]] || link "$music" sources/music
  [[ ! -e sources/music ]] || provide noise "$noise_dir"
  local/prepare_corpus.sh librispeech sources/librispeech data/librispeech
  local/mix_playback.sh "conf/mix_$part.yaml" "data/librispeech/$part" "$data"
fi

if stage 2 "untreated, and the peers, into Moonshine"; then
  moonshine untreated "$data"
  peers=(conf/peers/*.yaml)
  [[ $part == test ]] || peers+=(conf/tried/*.yaml)
  for config in "${peers[@]}"; do
    peer=$(basename "$config" .yaml)
    steps/cancel_with_peer.sh "$config" "$data" "$exp/$peer"
    moonshine "$peer"
    if [[ $part == test && $peer != talker_alone ]]; then
      steps/denoise_wav.sh --preset neural "$exp/$peer" "$exp/${peer}_then_neural"
      moonshine "${peer}_then_neural"
    fi
  done
fi

if stage 3 "ours, into Moonshine"; then
  for config in conf/ours/*.yaml; do
    system=$(basename "$config" .yaml)
    steps/denoise_wav.sh --config "$config" "$data" "$exp/$system"
    moonshine "$system"
  done
fi

if stage 4 "all of them into Whisper base"; then
  for system in "$exp"/*; do
    audio=$system
    [[ -f $audio/wav.scp ]] || audio=$data
    steps/transcribe.sh --language en hf:openai/whisper-base "$audio" "$system/whisper"
  done
fi

if stage 5 "results"; then
  echo "Real speech. The echo of 'real' is recorded; car and room are simulated. For echo_alone, the words are counted."
  results moonshine
  results whisper
fi

if stage 6 "the echo alone, cut by find-speech"; then
  for config in conf/ours/*.yaml; do
    echo "Segments with $config:"
    dnakit find-speech "--config=$config" "scp:grep ^echo_alone $data/wav.scp |" -
  done
fi
