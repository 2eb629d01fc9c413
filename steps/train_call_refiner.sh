#!/usr/bin/env bash
# Train FOLDER/final.refiner on calls that are mixed as it goes. An interrupted run goes on from its checkpoint.
usage="[options] TRAINING-CONFIG MATERIAL FOLDER [OPTION-OF-THE-TRAINING...]"
source utils/step.sh
(($# >= 3)) || die "expected $usage"

mkdir -p "$3/log"
# Else glibc hands each batch's memory back to the system and asks for it again.
export MALLOC_TRIM_THRESHOLD_=2000000000 MALLOC_MMAP_THRESHOLD_=1000000000
# It runs here and not under $cmd, so that its progress shows.
dnakit train-call-refiner "--config=$1" --rooms=sources/rooms "${@:4}" "$2" "$3" 2>&1 | tee -a "$3/log/train.log"
