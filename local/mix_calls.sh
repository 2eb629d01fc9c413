#!/usr/bin/env bash
# Make calls of a data dir's utterances, in the rooms of sources/rooms.
usage="[options] CALLS-CONFIG DATA NEW-DATA"
source utils/step.sh
(($# == 3)) || die "expected $usage"

begin "$3" "$1" "$2" sources/rooms
submit "$3/log/mix.log" dnakit mix-calls "$1" sources/rooms "$2" "$3"
dnakit finish-step "$3"
