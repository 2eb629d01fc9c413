#!/usr/bin/env bash
# Write each utterance of a data dir's meetings without the other voices. An interrupted run keeps what it finished.
# It runs from any folder, such as a Kaldi recipe's, and then needs dnakit on the PATH.
usage="[--nj N] [--cmd COMMAND] [--config SEPARATE-TALKERS-CONFIG] [--preset classic|neural] [--rttm FILE]
  DATA NEW-DATA"
config="" preset="" rttm="" bits=16
options="config preset rttm bits"
# shellcheck source=utils/step.sh
source "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
(($# == 2)) || die "expected $usage"
[[ ! $1 -ef $2 ]] || die "$2: the output would overwrite the input; name another folder"

begin --keep-parts "$2" "$1" "$config" "$preset" "$rttm" "$bits" "$nj"
# An absolute path, so that the new wav.scp works from any folder.
parts=$(cd "$2" && pwd -P)/parts
flags=(${config:+"--config=$config"} ${preset:+"--preset=$preset"} ${rttm:+"--rttm=$rttm"} "--bits=$bits" --resume)
submit_shares "$2" separate-talkers "${flags[@]}" "$1" "$parts/JOB"
combine "$2"
dnakit finish-step "$2"
