#!/usr/bin/env bash
# Put a data dir's utterances in long noise recordings.
usage="[options] MIX-CONFIG DATA NEW-DATA"
noise_dir="" portion=all bits=""
options="noise_dir portion bits"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2" "$noise_dir" "--portion=$portion" ${bits:+"--bits=$bits"}
submit_shares "$3" embed-in-noise "--noise-dir=$noise_dir" "--portion=$portion" ${bits:+"--bits=$bits"} \
  "$1" "$2" "$3/parts/JOB"
combine "$3"
dnakit finish-step "$3"
