#!/usr/bin/env bash
# The features of an experiment's three data dirs, as feats/train, feats/dev and feats/test.
usage="[options] FBANK-CONFIG TRAIN DEV TEST"
source utils/step.sh
(($# == 4)) || die "expected $usage"

steps/make_fbank.sh --nj "$nj" --cmd "$cmd" "$1" "$2" feats/train
steps/make_fbank.sh --nj "$nj" --cmd "$cmd" "$1" "$3" feats/dev
steps/make_fbank.sh --nj "$nj" --cmd "$cmd" "$1" "$4" feats/test
