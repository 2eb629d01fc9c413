#!/usr/bin/env bash
# Symbol tables, an HMM topology and the transducers L and G, for Kaldi's programs.
# Usage: local/kaldi_lang.sh LEXICON ARPA FOLDER
set -euo pipefail
export LC_ALL=C
lexicon=$1 arpa=$2 lang=$3

numbered() { awk '{ print $1, NR - 1 }'; }

# Pronunciation N ends in the symbol #N, so that none equals or begins another. #0 is the grammar's back-off.
{
  printf '%s\n' "<eps>" SIL
  awk '{ for (i = 2; i <= NF; i++) print $i }' "$lexicon" | sort -u
  awk 'BEGIN { print "#0" } { print "#" NR }' "$lexicon"
} | numbered >"$lang/phones.txt"
{
  printf '%s\n' "<eps>" "<s>" "</s>" "#0"
  awk '{ print $1 }' "$lexicon" | sort -u
} | numbered >"$lang/words.txt"
awk '/^#/ { print $2 }' "$lang/phones.txt" >"$lang/disambig.int"

# Every phone has three states in a row.
{
  echo "<Topology> <TopologyEntry> <ForPhones>"
  awk 'NR > 1 && !/^#/ { print $2 }' "$lang/phones.txt"
  echo "</ForPhones>"
  for state in 0 1 2; do
    echo "<State> $state <PdfClass> $state <Transition> $state 0.7 <Transition> $((state + 1)) 0.3 </State>"
  done
  echo "<State> 3 </State> </TopologyEntry> </Topology>"
} >"$lang/topo"

# Each word is a loop through state 0, and so is a silence.
awk '
  BEGIN { print 0, 0, "SIL", "<eps>", 1; print 0, 0, "#0", "#0" }
  {
    print 0, ++state, $2, $1
    for (i = 3; i <= NF; i++) { print state, state + 1, $i, "<eps>"; state++ }
    print state, 0, "#" NR, "<eps>"
  }
  END { print 0 }
' "$lexicon" |
  fstcompile "--isymbols=$lang/phones.txt" "--osymbols=$lang/words.txt" |
  fstarcsort --sort_type=olabel >"$lang/L.fst"

arpa2fst --disambig-symbol='#0' "--read-symbol-table=$lang/words.txt" "$arpa" "$lang/G.fst"
