#!/usr/bin/env bash
# From an archive of MFCCs on standard input to FOLDER/feats.ark: utterances, less their speaker's mean, with deltas.
# Usage: local/kaldi_normalise.sh DATA FOLDER
set -euo pipefail
data=$1 folder=$2

copy-feats ark:- "ark,scp:$folder/mfcc.ark,$folder/mfcc.scp"
if [[ -f $data/segments ]]; then
  mv "$folder/mfcc.scp" "$folder/recordings.scp"
  extract-feature-segments "scp:$folder/recordings.scp" "$data/segments" "ark,scp:$folder/cut.ark,$folder/mfcc.scp"
fi
compute-cmvn-stats "--spk2utt=ark:$data/spk2utt" "scp:$folder/mfcc.scp" "ark:$folder/cmvn.ark"
apply-cmvn "--utt2spk=ark:$data/utt2spk" "ark:$folder/cmvn.ark" "scp:$folder/mfcc.scp" ark:- |
  add-deltas ark:- "ark:$folder/feats.ark"
