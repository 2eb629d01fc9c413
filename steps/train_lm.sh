#!/usr/bin/env bash
# Estimate FOLDER/lm.arpa from a data dir's transcripts.
usage="[options] DATA FOLDER"
order=2
options="order"
source utils/step.sh
(($# == 2)) || die "expected $usage"

begin "$2" "$1/text" "--order=$order"
dnakit train-lm "--order=$order" "$1/text" "$2/lm.arpa"
dnakit finish-step "$2"
