#!/usr/bin/env bash
# Denoise a data dir's recordings, as a new data dir of 16-bit WAV files. An interrupted run keeps what it finished.
# It runs from any folder, such as a Kaldi recipe's, and then needs dnakit on the PATH.
usage="[--nj N] [--cmd COMMAND] [--config DENOISE-WAV-CONFIG] [--preset classic|neural]
  [--beamform true] DATA NEW-DATA"
config="" preset="" bits=16 beamform=false
options="config preset bits beamform"
# shellcheck source=utils/step.sh
source "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
(($# == 2)) || die "expected $usage"
[[ ! $1 -ef $2 ]] || die "$2: the output would overwrite the input; name another folder"

begin --keep-parts "$2" "$1" "$config" "$preset" "$bits" "$nj" "$beamform"
# An absolute path, so that the new wav.scp works from any folder.
parts=$(cd "$2" && pwd -P)/parts
flags=(${config:+"--config=$config"} ${preset:+"--preset=$preset"} "--bits=$bits" --resume)
if $beamform; then flags+=(--beamform); fi
submit_shares "$2" denoise-wav "${flags[@]}" "$1" "$parts/JOB"
combine "$2"
dnakit finish-step "$2"
