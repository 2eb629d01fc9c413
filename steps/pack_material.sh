#!/usr/bin/env bash
# Decode a data dir's speech, and the sounds that CONFIG lists below sources/, for steps/train_call_refiner.sh.
usage="[options] SOUNDS-CONFIG DATA FOLDER"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2"
submit_shares "$3" pack-speech "$2" "$3"
submit "$3/log/pack-sounds.log" dnakit pack-sounds "--config=$1" sources "$3"
dnakit finish-step "$3"
