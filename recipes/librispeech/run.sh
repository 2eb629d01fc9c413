#!/usr/bin/env bash
# The table of the 2011 slides: monophones, phones in context and fMPE, with subtraction, DNA and fMLLR.
# The vocabulary is closed over the dev and test words, so these WERs are not comparable with published ones.
usage="--corpus LIBRISPEECH [--noise-dir NOISES] [--train-set NAME] [--dev-set NAME] [--test-set NAME] [options]"
corpus="" noise_dir="" train_set="" dev_set="" test_set=""
paths="corpus noise_dir"
options="train_set dev_set test_set"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

# choose PART NAME: data/PART is the subset NAME or, if that is empty, the first whose name starts with PART.
choose() {
  local found=(data/librispeech/"${2:-$1}"*/text)
  [[ -z $2 ]] || found=("data/librispeech/$2/text")
  [[ -f ${found[0]} ]] || die "the corpus has no subset '${2:-$1*}' with transcripts; name one with --$1-set"
  echo "  $1: $(basename "${found[0]%/*}")"
  link "$PWD/${found[0]%/*}" "data/$1"
}

if stage 1 "data, lexicon and language model"; then
  [[ -n $corpus || -e sources/librispeech ]] || die "pass --corpus, a folder of subsets in LibriSpeech's layout"
  [[ -z $corpus ]] || link "$corpus" sources/librispeech
  provide noise "$noise_dir"
  local/prepare_corpus.sh librispeech sources/librispeech data/librispeech
  choose train "$train_set"
  choose dev "$dev_set"
  choose test "$test_set"
  dnakit make-lexicon data/lexicon.txt data/{train,dev,test}/text
  steps/train_lm.sh --order 3 data/train exp/lm data/dev data/test
fi

if stage 2 "noise and features"; then
  steps/make_fbank.sh conf/fbank.yaml data/train feats/train
  for part in dev test; do
    steps/make_fbank.sh conf/fbank.yaml data/$part feats/clean_$part
    steps/make_noisy_fbank.sh --portion $part conf/mix_$part.yaml conf/fbank.yaml data/$part noisy_$part
  done
fi

if stage 3 "the speech prior and the acoustic models"; then
  steps/train_prior.sh conf/prior.yaml feats/train exp/prior
  steps/train_hmm.sh --lexicon data/lexicon.txt conf/mono.yaml feats/train models/mono
  steps/train_hmm.sh --lexicon data/lexicon.txt --align-with models/mono conf/tri.yaml feats/train models/tri
  steps/train_hmm.sh --continue-from models/tri conf/fmpe.yaml feats/train models/fmpe
  steps/train_hmm.sh --continue-from models/tri conf/quantised.yaml feats/train models/quantised
fi

if stage 4 "clean speech"; then
  steps/run_systems.sh conf/clean.yaml feats/clean_dev feats/clean_test exp/clean
  dnakit describe-hmm models/{mono,tri,fmpe,quantised} | tee models.md
fi

if stage 5 "speech in car noise"; then
  for name in mono tri fmpe; do
    steps/run_systems.sh --models models/$name conf/systems.yaml feats/noisy_dev feats/noisy_test exp/$name
  done
fi

if stage 6 "results"; then
  steps/score.sh --examples data/noisy_test --claims conf/claims.yaml \
    --note "Read speech in recorded noise, with the vocabulary closed over the dev and test words." \
    exp/{clean,mono,tri,fmpe}
fi
