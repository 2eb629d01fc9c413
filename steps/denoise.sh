#!/usr/bin/env bash
# Run a front end over whole recordings. The priors and models that it reads are named so that changes count.
usage="[options] FRONT-END-CONFIG DATA NEW-DATA [FILE...]"
source utils/step.sh
(($# >= 3)) || die "expected $usage"

# The config's text and not its path, since systems with equal front ends share the output.
begin "$3" "$(<"$1")" "$2" "${@:4}"
submit_shares "$3" apply-front-end "$1" "$2" "$3/parts/JOB"
combine "$3"
dnakit finish-step "$3"
