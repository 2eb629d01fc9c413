#!/usr/bin/env bash
# Take the echo out of DATA with a canceller that --playback is compared with.
usage="[options] PEER-CONFIG DATA NEW-DATA"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2"
submit_shares "$3" cancel-with-peer "--config=$1" "$2" "$3/parts/JOB"
combine "$3"
dnakit finish-step "$3"
