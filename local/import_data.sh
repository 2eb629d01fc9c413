#!/usr/bin/env bash
# Copy a user's data dir, with its audio, at one sample rate.
usage="[options] DATA NEW-DATA"
rate=16000 relative_to=.
options="rate relative_to"
source utils/step.sh
(($# == 2)) || die "expected $usage"

begin "$2" "$1" "$rate"
submit "$2/log/import.log" dnakit import-data-dir "--sample-frequency=$rate" "--relative-to=$relative_to" "$1" "$2"
dnakit finish-step "$2"
