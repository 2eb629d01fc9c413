#!/usr/bin/env bash
# Train FOLDER without cepstral mean normalisation and FOLDER_cmn with it, for dev data to choose from.
usage="[options] HMM-CONFIG DATA FOLDER"
lexicon=""
options="lexicon"
source utils/step.sh
(($# == 3)) || die "expected $usage"

steps/train_hmm.sh --nj "$nj" --cmd "$cmd" --lexicon "$lexicon" --cmn false "$1" "$2" "$3"
steps/train_hmm.sh --nj "$nj" --cmd "$cmd" --lexicon "$lexicon" --cmn true "$1" "$2" "$3_cmn"
