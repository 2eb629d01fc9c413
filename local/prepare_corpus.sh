#!/usr/bin/env bash
# Make the data dirs of a known corpus below FOLDER.
usage="[options] {demo|fsdd|an4|aurora2|librispeech|folder|transcribed|pairs|languages} CORPUS FOLDER"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$2"
submit "$3/log/prepare.log" dnakit prepare-corpus "$1" "$2" "$3"
dnakit finish-step "$3"
