#!/usr/bin/env bash
# Decode the MFCCs on standard input by Kaldi's programs, into FOLDER/lattices.ark.
# Usage: local/kaldi_decode.sh DATA MODEL-FOLDER FOLDER
set -euo pipefail
data=$1 model=$2 folder=$3

local/kaldi_normalise.sh "$data" "$folder"
gmm-latgen-faster --acoustic-scale=0.07 --beam=12 --max-active=1000 --lattice-beam=3 --allow-partial=true \
  "$model/final.mdl" "$model/HCLG.fst" "ark:$folder/feats.ark" "ark:$folder/lattices.ark"
