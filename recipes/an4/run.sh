#!/usr/bin/env bash
# Speaker-independent phone models at 16 kHz (AN4) in real noise. Without --corpus and --noise-dir, both are downloaded.
usage="[--corpus AN4] [--noise-dir NOISES] [--peers true] [--ablation true] [options]"
corpus="" noise_dir="" peers=false ablation=false
paths="corpus noise_dir"
options="peers ablation"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"

if stage 1 "data and language model"; then
  provide an4 "$corpus"
  local/prepare_corpus.sh an4 sources/an4 data/an4
  steps/train_lm.sh data/an4/train exp/lm
fi

if stage 2 "embedding in noise"; then
  provide noise "$noise_dir"
  for part in dev test; do
    steps/embed_in_noise.sh --noise-dir sources/noise --portion $part conf/mix_$part.yaml data/an4/$part data/$part
  done
fi

if stage 3 "log-Mel features"; then
  steps/make_all_fbank.sh conf/fbank.yaml data/an4/train data/dev data/test
fi

if stage 4 "speech prior"; then
  steps/train_prior.sh conf/prior.yaml feats/train exp/prior
fi

if stage 5 "phone models, without and with CMN"; then
  steps/train_hmm_pair.sh --lexicon data/an4/lexicon.txt conf/hmm.yaml feats/train exp/hmm
fi

if stage 6 "denoising and decoding"; then
  steps/run_systems.sh conf/systems.yaml feats/dev feats/test exp/backend
fi

experiments=(exp/backend)
if [[ $peers == true ]]; then
  experiments+=(exp/peers exp/pocketsphinx)
  if stage 7 "the peers, through our back-end"; then
    steps/run_systems.sh conf/peers.yaml feats/dev feats/test exp/peers
  fi
  if stage 8 "everything into stock PocketSphinx"; then
    steps/run_systems.sh conf/pocketsphinx.yaml feats/dev feats/test exp/pocketsphinx
  fi
fi

if [[ $ablation == true ]] && stage 9 "the default method without each of its parts, on dev"; then
  steps/run_systems.sh --part dev conf/ablation.yaml feats/dev feats/test exp/ablation
  dnakit collect-results --part=dev ablation.csv exp/ablation
fi

if stage 10 "results"; then
  steps/score.sh --examples data/test --claims conf/claims.yaml \
    --note "Real speech (AN4; the test speakers are unseen) mixed with recorded noise." "${experiments[@]}"
fi
