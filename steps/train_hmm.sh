#!/usr/bin/env bash
# Train FOLDER/final.mdl on what make_fbank.sh wrote. --cmn and --lexicon override the config.
usage="[options] HMM-CONFIG DATA FOLDER"
cmn="" lexicon=""
options="cmn lexicon"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2" "--cmn=$cmn" "$lexicon"
submit "$3/log/train-hmm.log" dnakit train-hmm "--config=$1" ${cmn:+"--cmn=$cmn"} ${lexicon:+"--lexicon=$lexicon"} "$2" "$3"
echo "$2" >"$3/train_data"
dnakit finish-step "$3"
