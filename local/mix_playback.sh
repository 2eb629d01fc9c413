#!/usr/bin/env bash
# Add the speech of DATA to the echo in sources/echoes and, if sources/music is there, to music in simulated places.
usage="[options] MIX-CONFIG DATA NEW-DATA"
source utils/step.sh
(($# == 3)) || die "expected $usage"

music=()
[[ ! -e sources/music ]] || music=(--music=sources/music --noise-dir=sources/noise)
begin "$3" "$1" "$2" sources/echoes "${music[@]}"
dnakit mix-playback "--config=$1" "${music[@]}" sources/echoes "$2" "$3"
dnakit finish-step "$3"
