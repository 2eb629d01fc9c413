#!/usr/bin/env bash
# Recognise and score a data dir, under every setting or under the --choice that dev data made.
usage="[options] BACK-END-CONFIG DATA FOLDER [MODEL...]"
choice="" depends_on=""
options="choice depends_on"
source utils/step.sh
(($# >= 3)) || die "expected $usage"

read -ra files <<<"$depends_on"
begin "$3" "$1" "$2" "${@:4}" "$choice" ${files[@]+"${files[@]}"}
submit_shares "$3" decode "--choice=$choice" "$1" "$2" "$3/parts/JOB" "${@:4}"
dnakit score "$2" "$3"
dnakit finish-step "$3"
