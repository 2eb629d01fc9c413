#!/usr/bin/env bash
# Log-Mel features of whole recordings, as a new data dir.
usage="[options] FBANK-CONFIG DATA NEW-DATA"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2"
submit_shares "$3" make-features "--config=$1" "$2" "$3/parts/JOB"
combine "$3"
dnakit finish-step "$3"
