#!/usr/bin/env bash
# Cut out the segments of DATA with a method that separate-talkers is compared with.
usage="[options] PEER DATA NEW-DATA"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2"
submit_shares "$3" separate-with-peer "--peer=$1" --pb-bss=sources/pb_bss "$2" "$3/parts/JOB"
combine "$3"
dnakit finish-step "$3"
