#!/usr/bin/env bash
# Transcribe DATA with a built-in recogniser, into a `text` table for each job in FOLDER/parts.
usage="[options] RECOGNISER DATA FOLDER"
language=""
options="language"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2" "$language"
submit_shares "$3" transcribe "--recogniser=$1" "--language=$language" "$2" "$3/parts/JOB"
dnakit finish-step "$3"
