#!/usr/bin/env bash
# Split Common Voice into FOLDER/dev and FOLDER/test, without the speakers of the copies that our models trained on.
usage="[options] COMMON-VOICE FOLDER TRAINING-CORPUS..."
source utils/step.sh
(($# >= 3)) || die "expected $usage"

begin "$2" "$1" "${@:3}"
submit "$2/log/prepare.log" dnakit prepare-test-speakers "$@"
dnakit finish-step "$2"
