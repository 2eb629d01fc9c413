#!/usr/bin/env bash
# Estimate FOLDER/lm.arpa from a data dir's transcripts. Further data dirs close its vocabulary over their words.
usage="[options] DATA FOLDER [VOCABULARY-DATA...]"
order=2
options="order"
source utils/step.sh
(($# >= 2)) || die "expected $usage"

texts=()
for data in "${@:3}"; do texts+=("$data/text"); done
begin "$2" "$1/text" "--order=$order" ${texts[@]+"${texts[@]}"}
dnakit train-lm "--order=$order" "--vocabulary=$(IFS=, && echo "${texts[*]-}")" "$1/text" "$2/lm.arpa"
dnakit finish-step "$2"
