#!/usr/bin/env bash
# Train FOLDER/final.prior on what make_fbank.sh wrote.
usage="[options] PRIOR-CONFIG DATA FOLDER"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2"
submit "$3/log/train-prior.log" \
  dnakit train-prior --verbose=1 "--config=$2/fbank.yaml" "--config=$1" "scp:$2/feats.scp" "$3/final.prior"
dnakit finish-step "$3"
