#!/usr/bin/env bash
# Train monophones by Kaldi's programs on the MFCCs on standard input, and build the decoding graph.
# Usage: local/kaldi_train.sh DATA LANG FOLDER
set -euo pipefail
data=$1 lang=$2 folder=$3
feats=ark:$folder/feats.ark
graphs=ark:$folder/graphs.ark
alignments=ark:$folder/alignments.ark
model=$folder/final.mdl

local/kaldi_normalise.sh "$data" "$folder"
gmm-init-mono "--train-feats=$feats" "$lang/topo" "$(feat-to-dim "$feats" -)" "$model" "$folder/tree"
awk 'NR == FNR { number[$1] = $2; next } { for (i = 2; i <= NF; i++) $i = number[$i]; print }' \
  "$lang/words.txt" "$data/text" |
  compile-train-graphs "--read-disambig-syms=$lang/disambig.int" "$folder/tree" "$model" "$lang/L.fst" ark:- "$graphs"

align-equal-compiled "$graphs" "$feats" "$alignments"
for gaussians in 0 0 0 0 0 0 200 300 400 500 650 800 1000 1200 1500 1500 1500 1500; do
  gmm-acc-stats-ali "$model" "$feats" "$alignments" "$folder/stats"
  gmm-est "--mix-up=$gaussians" "$model" "$folder/stats" "$model"
  gmm-align-compiled --acoustic-scale=0.1 --self-loop-scale=0.1 --beam=10 --retry-beam=40 \
    "$model" "$graphs" "$feats" "$alignments"
done

compile-graph "--read-disambig-syms=$lang/disambig.int" --self-loop-scale=0.1 \
  "$folder/tree" "$model" "$lang/L.fst" "$lang/G.fst" "$folder/HCLG.fst"
