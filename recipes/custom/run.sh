#!/usr/bin/env bash
# Your own data dirs and noise. Copy conf/, edit the copy and pass --conf-dir. Without --noise-dir the data is used as it is.
usage="--train DATA --test DATA [--dev DATA] [--noise-dir NOISES] [--lexicon FILE] [--lm ARPA] [options]"
train="" dev="" test="" noise_dir="" lexicon="" lm=""
paths="train dev test noise_dir lexicon lm"
# shellcheck source=utils/recipe.sh
source "$(dirname "$0")/../../utils/recipe.sh"
[[ -n $train && -n $test ]] || die "--train and --test are needed; see --help"

if stage 1 "importing the data"; then
  link "$train" sources/train
  link "$test" sources/test
  local/import_data.sh --relative-to sources/start conf/fbank.yaml sources/train data/own/train
  local/import_data.sh --relative-to sources/start conf/fbank.yaml sources/test data/own/test
  if [[ -n $dev ]]; then
    link "$dev" sources/dev
    local/import_data.sh --relative-to sources/start conf/fbank.yaml sources/dev data/own/dev
  else
    # Settings are never chosen on test data: without --dev, a part of the training data stands in.
    local/import_data.sh --relative-to sources/start --max-utterances 100 conf/fbank.yaml sources/train data/own/dev
  fi
  if [[ -n $lexicon ]]; then link "$lexicon" sources/lexicon.txt; fi
  if [[ -z $lm ]]; then
    steps/train_lm.sh data/own/train exp/lm
    lm=$PWD/exp/lm/lm.arpa
  fi
  link "$lm" sources/lm.arpa
  dnakit check-vocabulary "--lexicon=${lexicon:+sources/lexicon.txt}" --lm=sources/lm.arpa data/own/{train,dev,test}
fi

data=data/own
if [[ -n $noise_dir ]]; then
  data=data
  if stage 2 "embedding in noise"; then
    link "$noise_dir" sources/noise
    for part in dev test; do
      steps/embed_in_noise.sh --noise-dir sources/noise --portion $part conf/mix.yaml data/own/$part data/$part
    done
  fi
fi

if stage 3 "log-Mel features"; then
  steps/make_all_fbank.sh conf/fbank.yaml data/own/train $data/dev $data/test
fi

if stage 4 "speech prior"; then
  steps/train_prior.sh conf/prior.yaml feats/train exp/prior
fi

if stage 5 "word or phone models, without and with CMN"; then
  config=conf/words.yaml
  [[ -z $lexicon ]] || config=conf/phones.yaml
  steps/train_hmm_pair.sh --lexicon "${lexicon:+sources/lexicon.txt}" $config feats/train exp/hmm
fi

if stage 6 "denoising and decoding"; then
  steps/run_systems.sh conf/systems.yaml feats/dev feats/test exp/systems
fi

if stage 7 "results"; then
  steps/score.sh --examples $data/test --prior exp/prior/final.prior --note "Your own data." exp/systems
fi
