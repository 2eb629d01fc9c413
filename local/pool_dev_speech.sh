#!/usr/bin/env bash
# Pool the dev speakers of the corpora that local/pool_speech.sh prepared below FOLDER, as FOLDER/pooled_dev.
usage="[options] FOLDER"
source utils/step.sh
(($# == 1)) || die "expected $usage"

parts=()
for folder in "$1"/an4/dev "$1"/librispeech/dev*; do
  [[ ! -f $folder/wav.scp ]] || parts+=("$folder")
done
((${#parts[@]})) || die "no dev speakers; --dev-noise-dir needs --corpus or --librispeech"

begin "$1/pooled_dev" "${parts[@]}"
dnakit pool-speech "$1/pooled_dev" "${parts[@]}"
dnakit finish-step "$1/pooled_dev"
