#!/usr/bin/env bash
# Copy a user's data dir, with its audio, at the sample rate of a feature config.
usage="[options] FBANK-CONFIG DATA NEW-DATA"
relative_to=. max_utterances=0
options="relative_to max_utterances"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2" "--max-utterances=$max_utterances"
submit "$3/log/import.log" \
  dnakit import-data-dir "--config=$1" "--relative-to=$relative_to" "--max-utterances=$max_utterances" "$2" "$3"
dnakit finish-step "$3"
