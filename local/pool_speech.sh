#!/usr/bin/env bash
# Pool the clean speech that shipped models train on, as FOLDER/pooled. No dev or test speaker is in it.
# Of AN4 that is the training part, and of LibriSpeech every subset whose name starts with neither dev nor test.
usage="[options] FOLDER"
per_speaker=0
options="per_speaker"
source utils/step.sh
(($# == 1)) || die "expected $usage"

parts=()
if [[ -e sources/an4 ]]; then
  local/prepare_corpus.sh an4 sources/an4 "$1/an4"
  parts+=("$1/an4/train")
fi
if [[ -e sources/librispeech ]]; then
  local/prepare_corpus.sh librispeech sources/librispeech "$1/librispeech"
  for table in "$1"/librispeech/*/wav.scp; do
    [[ $table == "$1"/librispeech/dev* || $table == "$1"/librispeech/test* ]] || parts+=("${table%/*}")
  done
fi
if [[ -e sources/speech ]]; then
  local/prepare_corpus.sh folder sources/speech "$1/speech"
  parts+=("$1/speech/train")
fi
((${#parts[@]})) || die "no speech; pass --speech-dir, --librispeech or --corpus"

# These speakers of LibriSpeech are also in the VOiCES recordings that recipes/recognisers tests on.
leave_out=83,150,196,250
begin "$1/pooled" "$per_speaker" "$leave_out" "${parts[@]}"
dnakit pool-speech "--per-speaker=$per_speaker" "--leave-out=$leave_out" "$1/pooled" "${parts[@]}"
dnakit finish-step "$1/pooled"
