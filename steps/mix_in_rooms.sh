#!/usr/bin/env bash
# Play DATA and a portion of each noise in sources/noise in the rooms of sources/rooms, as a data dir of several channels.
usage="[options] SCENES-CONFIG DATA NEW-DATA"
portion=all mixer=mix-in-rooms # or mix-meetings
options="portion mixer"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2" sources/rooms sources/noise "--portion=$portion"
submit_shares "$3" "$mixer" "--portion=$portion" "$1" sources/rooms sources/noise "$2" "$3/parts/JOB"
combine "$3"
dnakit finish-step "$3"
