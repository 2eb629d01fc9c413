#!/usr/bin/env bash
# Pool FOLDER/pooled with the speech of the repositories in sources/clones, as FOLDER/all.
usage="[options] FOLDER"
source utils/step.sh
(($# == 1)) || die "expected $usage"

clones=$PWD/sources/clones
voices=sources/voices # a folder is a speaker, and so is a file beside the folders
mkdir -p $voices
ln -sfn "$clones/dataset-voice-kerstin/verified" $voices/kerstin
ln -sfn "$clones/dataset-voice-nathalie/verified" $voices/nathalie
ln -sfn "$clones/dataset-voice-flemishguy/wavs" $voices/flemishguy
ln -sfn "$clones/dataset-voice-kathleen/data" $voices/kathleen
ln -sfn "$clones/deep-voice-conversion/datasets/arctic/bdl" $voices/bdl
ln -sfn "$clones/deep-voice-conversion/datasets/arctic/slt" $voices/slt
ln -sfn "$clones/festvox-ru/usr/share/festival/voices/russian/msu_ru_nsh_clunits/wav" $voices/russian

local/prepare_corpus.sh folder $voices "$1/voices"
local/prepare_corpus.sh folder sources/clones/speech-to-intent-benchmark/data/speech/clean "$1/commands"
local/prepare_corpus.sh folder sources/clones/wake-word-benchmark/audio "$1/wake_words"
local/prepare_corpus.sh common-voice sources/clones/rsample-100-cv-corpus-6.1-2020-12-11 "$1/common_voice"
local/prepare_corpus.sh common-voice sources/clones/SR "$1/persian"
local/prepare_corpus.sh speechocean sources/clones/speechocean762 "$1/speechocean"
local/prepare_corpus.sh speech-commands sources/clones/PICO-tinyML-benchmark/MLTK_keyworkSpotting/dataset "$1/words"

parts=("$1/pooled" "$1"/{voices,commands,wake_words,common_voice,persian,speechocean,words}/train)
begin "$1/all" "${parts[@]}"
dnakit pool-speech "$1/all" "${parts[@]}"
dnakit finish-step "$1/all"
