#!/usr/bin/env bash
# Choose the weights on FOLDER/dev, and print compute-wer's rates on FOLDER/test: for clean speech, and in noise.
# Usage: local/kaldi_score.sh DATA-ROOT LANG FOLDER
set -euo pipefail
data=$1 lang=$2 folder=$3

# transcribe PART LM-SCALE WORD-PENALTY
transcribe() {
  lattice-scale "--inv-acoustic-scale=$2" "ark:$folder/$1/lattices.ark" ark:- |
    lattice-add-penalty "--word-ins-penalty=$3" ark:- ark:- |
    lattice-best-path ark:- ark,t:- |
    awk 'NR == FNR { word[$2] = $1; next } { for (i = 2; i <= NF; i++) $i = word[$i]; print }' "$lang/words.txt" - \
      >"$folder/$1/hyp.txt"
}

# wer PART: of the references on standard input.
wer() {
  compute-wer --text ark:- "ark:$folder/$1/hyp.txt" | awk '$1 == "%WER" { print $2 }'
}

for scale in 8 11 14 18; do
  for penalty in -1 0 1 3; do
    transcribe dev $scale $penalty
    rate=$(wer dev <"$data/dev/text")
    echo "$rate $scale $penalty"
  done
done >"$folder/dev/wer.txt"
read -r _ scale penalty < <(LC_ALL=C sort -n "$folder/dev/wer.txt")

transcribe test "$scale" "$penalty"
clean=$(grep '^clean-' "$data/test/text" | wer test)
noisy=$(grep -v '^clean-' "$data/test/text" | wer test)
echo "$clean $noisy"
