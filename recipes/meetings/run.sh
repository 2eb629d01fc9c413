#!/usr/bin/env bash
# separate-talkers beside its peers, on meetings that are mixed in measured and simulated rooms.
# ROOMS holds air/ and surrey/, as for recipes/microphones. Without --pb-bss, the reference method is left out.
usage="--librispeech FOLDER --rooms ROOMS [--noise-dir NOISES] [--pb-bss CLONE] [--part dev|test|further] [options]"
librispeech="" noise_dir="" rooms="" pb_bss="" part=test
paths="librispeech noise_dir rooms pb_bss"
options="part"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"
data=data/$part exp=exp/$part
portion=${part/further/test} # of the speakers and the noises

# moonshine SYSTEM...
moonshine() {
  for system in "$@"; do
    steps/transcribe.sh moonshine "$exp/$system" "$exp/$system/moonshine"
  done
}

# results RECOGNISER: of every system that it has transcribed.
results() {
  local finished=("$exp"/*/"$1")
  [[ ! -d ${finished[0]} ]] || dnakit score-meetings "$data" "$1" "${finished[@]%/*}"
}

if stage 1 "data"; then
  [[ -n $librispeech || -e sources/librispeech ]] || die "pass --librispeech, a folder with the subsets dev and test"
  [[ -n $rooms || -e sources/rooms ]] || die "pass --rooms, a folder of measured impulse responses"
  [[ -z $librispeech ]] || link "$librispeech" sources/librispeech
  [[ -z $rooms ]] || link "$rooms" sources/rooms
  [[ -z $pb_bss ]] || link "$pb_bss" sources/pb_bss
  provide noise "$noise_dir"
  local/prepare_corpus.sh librispeech sources/librispeech data/librispeech
  steps/mix_in_rooms.sh --mixer mix-meetings --portion "$portion" "conf/meetings_$part.yaml" "data/librispeech/$portion" "$data"
fi

if stage 2 "one microphone, the true segments and no guide, into Moonshine"; then
  steps/separate_with_peer.sh first-microphone "$data" "$exp/one_microphone"
  steps/separate_talkers.sh --preset neural "$data" "$exp/guided"
  mkdir -p "${data}_unguided"
  cp -p "$data/wav.scp" "${data}_unguided"
  steps/separate_talkers.sh --preset neural "${data}_unguided" "$exp/unguided"
  moonshine one_microphone guided unguided
fi

if stage 3 "--beamform"; then
  steps/denoise_wav.sh --preset neural --beamform true "$data" "${data}_beamformed"
  steps/separate_with_peer.sh first-microphone "${data}_beamformed" "$exp/beamform"
  moonshine beamform
fi

if stage 4 "a simulated diariser's RTTM, as it is and mended"; then
  dnakit simulate-diariser "$data" "$exp/rough.rttm"
  steps/separate_talkers.sh --config conf/unmended.yaml --rttm "$exp/rough.rttm" "$data" "$exp/rttm_as_it_is"
  steps/separate_talkers.sh --preset neural --rttm "$exp/rough.rttm" "$data" "$exp/rttm_mended"
  moonshine rttm_as_it_is rttm_mended
fi

if stage 5 "ideal masks and the reference method"; then
  steps/separate_with_peer.sh ideal-masks "$data" "$exp/ideal_masks"
  moonshine ideal_masks
  if [[ -e sources/pb_bss ]]; then
    steps/separate_with_peer.sh reference "$data" "$exp/reference"
    moonshine reference
  fi
fi

if stage 6 "the main rows into Whisper base"; then
  for system in one_microphone beamform guided unguided; do
    steps/transcribe.sh --language en hf:openai/whisper-base "$exp/$system" "$exp/$system/whisper"
  done
fi

if stage 7 "results"; then
  echo "Real speech and noise. The rooms of two microphones are measured, and the others simulated."
  results moonshine
  results whisper
fi

if [[ $part == test ]] && stage 8 "three talkers at two microphones, as subtitles by Whisper base"; then
  steps/mix_in_rooms.sh --mixer mix-meetings --portion test conf/meetings_three.yaml data/librispeech/test data/three
  whisper=(--resume --format=vtt --recogniser=hf:openai/whisper-base --language=en)
  dnakit transcribe "${whisper[@]}" scp:data/three/wav.scp exp/subtitles/
  dnakit transcribe "${whisper[@]}" --use-channels=0 --dry-mix=1 scp:data/three/wav.scp exp/plain_subtitles/
  for system in subtitles plain_subtitles; do
    echo "$system:"
    dnakit compute-wer --ref-data=data/three ark:data/three/text "exp/$system"
  done
fi
