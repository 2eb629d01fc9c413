#!/usr/bin/env bash
# Embed DATA in a portion of each noise in sources/noise, as data/NAME, and compute its features, as feats/NAME.
usage="[options] MIX-CONFIG FBANK-CONFIG DATA NAME"
portion=all
options="portion"
source utils/step.sh
(($# == 4)) || die "expected $usage"

steps/embed_in_noise.sh --nj "$nj" --cmd "$cmd" --noise-dir sources/noise --portion "$portion" "$1" "$3" "data/$4"
steps/make_fbank.sh --nj "$nj" --cmd "$cmd" "$2" "data/$4" "feats/$4"
