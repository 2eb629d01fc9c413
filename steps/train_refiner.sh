#!/usr/bin/env bash
# Train FOLDER/final.refiner, from INIT if that is given. An interrupted run goes on from its checkpoint.
usage="[options] TRAINING-CONFIG EXAMPLES FOLDER [INIT]"
causal=false
preset=classic
dev="" # examples to report the loss on
options="causal preset dev"
source utils/step.sh
(($# == 3 || $# == 4)) || die "expected $usage"

begin --keep-parts "$3" "$1" "$2" "${4-}" "$causal" "$preset"
mkdir -p "$3/log"
# Else glibc hands each batch's memory back to the system and asks for it again.
export MALLOC_TRIM_THRESHOLD_=2000000000 MALLOC_MMAP_THRESHOLD_=1000000000
# It runs here and not under $cmd, so that its progress shows.
dnakit train-refiner "--config=$1" "--causal=$causal" "--preset=$preset" "--init=${4-}" \
  ${dev:+"--dev=$dev/parts"} "$2/parts" "$3/parts" 2>&1 | tee -a "$3/log/train.log"
cp "$3/parts/final.refiner" "$3/"
dnakit finish-step "$3"
