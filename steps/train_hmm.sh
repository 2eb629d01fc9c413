#!/usr/bin/env bash
# Train FOLDER/final.mdl on what make_fbank.sh wrote. The options, which are train-hmm's, override the config.
usage="[options] HMM-CONFIG DATA FOLDER"
cmn="" lexicon="" align_with="" continue_from=""
options="cmn lexicon align_with continue_from"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2" "--cmn=$cmn" "$lexicon" ${align_with:+"$align_with"} ${continue_from:+"$continue_from"}
# It runs here, and hands each pass over a large corpus to $cmd.
dnakit run-jobs "$3/log/train-hmm.log" dnakit train-hmm "--config=$1" "--cmd=$cmd" "--nj=$nj" \
  ${cmn:+"--cmn=$cmn"} ${lexicon:+"--lexicon=$lexicon"} ${align_with:+"--align-with=$align_with"} \
  ${continue_from:+"--continue-from=$continue_from"} "$2" "$3"
echo "$2" >"$3/train_data"
dnakit finish-step "$3"
