#!/usr/bin/env bash
# Mix clean speech with noise, as examples for the refiner. An interrupted run keeps its shards.
usage="[options] MIX-CONFIG DATA NOISE-FOLDER FOLDER"
portion=all
rooms="" # a folder of measured impulse responses
music="" # with it, the examples are of echo
options="portion rooms music"
source utils/step.sh
(($# == 4)) || die "expected $usage"

begin --keep-parts "$4" "$1" "$2" "$3" "$portion" ${rooms:+"$rooms"} ${music:+"$music"}
submit_shares "$4" mix-examples "--config=$1" "--portion=$portion" ${rooms:+"--rooms=$rooms"} \
  ${music:+"--playback-music=$music"} "$2" "$3" "$4/parts"
dnakit finish-step "$4"
