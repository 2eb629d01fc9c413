#!/usr/bin/env bash
# Make a data dir whose segments are the speech in another's recordings. With --peer, another detector finds it.
# It runs from any folder, such as a Kaldi recipe's, and then needs dnakit on the PATH.
usage="[--nj N] [--cmd COMMAND] [--config FIND-SPEECH-CONFIG] [--peer silero|none] DATA NEW-DATA"
config="" peer=""
options="config peer"
# shellcheck source=utils/step.sh
source "$(dirname "$(readlink -f "$0")")/../utils/step.sh"
(($# == 2)) || die "expected $usage"
[[ ! $1 -ef $2 ]] || die "$2: the output would overwrite the input; name another folder"

begin "$2" "$1" "$config" "$peer"
finder=(find-speech)
[[ -z $peer ]] || finder=(cut-with-peer "--peer=$peer")
submit_shares "$2" "${finder[@]}" ${config:+"--config=$config"} "$1" "$2/parts/JOB"
combine "$2"
dnakit finish-step "$2"
