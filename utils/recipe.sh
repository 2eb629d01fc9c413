# shellcheck shell=bash
# What every run.sh shares: its options, its work folder and numbered stages.
# Set `usage`, and `paths` to the names of the recipe's own options that are paths, then source this.
set -euo pipefail

recipe_dir=$(cd "$(dirname "$0")" && pwd -P)
stage=1
stop_stage=99
nj=2
work_dir=$recipe_dir/work
conf_dir=$recipe_dir/conf
# shellcheck source=recipes/demo/cmd.sh
source "$recipe_dir/cmd.sh"
options="stage stop_stage nj cmd work_dir conf_dir ${paths-} ${options-}"
# shellcheck source=utils/parse_options.sh
source "$recipe_dir/../../utils/parse_options.sh"
(($# == 0)) || die "unexpected argument '$1'; see --help"

for name in conf_dir ${paths-}; do
  [[ -z ${!name} || -e ${!name} ]] || die "--${name//_/-} ${!name}: no such file or folder"
  [[ -z ${!name} || ${!name} == /* ]] || printf -v "$name" %s "$PWD/${!name}"
done
# shellcheck source=recipes/demo/path.sh
source "$recipe_dir/path.sh"

# link TARGET NAME: with links, every path in the work folder is short and relative, whatever its own path holds.
link() {
  [[ -L $2 || ! -e $2 ]] || [[ $1 -ef $2 ]] || die "$PWD/$2 is in the way; choose another --work-dir"
  mkdir -p "$(dirname "$2")"
  [[ $1 -ef $2 ]] || ln -sfn "$1" "$2"
}

start_dir=$PWD
mkdir -p "$work_dir"
cd "$work_dir"
for name in steps local utils; do link "$dnakit_root/$name" "$name"; done
link "$conf_dir" conf
link "$start_dir" sources/start
# Kaldi's queue.pl and slurm.pl source ./path.sh on the node.
# shellcheck disable=SC2016
[[ -f path.sh && $(<path.sh) != "export PATH="* ]] || printf 'export PATH=%q:"$PATH"\n' "${PATH%%:*}" >path.sh
# A runner named by a relative path is looked for here first, then where the recipe was started.
if [[ ${cmd%% *} == [!/]*/* && ! -e ${cmd%% *} ]]; then cmd=sources/start/$cmd; fi
export DNAKIT_RECIPE=$recipe_dir DNAKIT_NJ=$nj DNAKIT_CMD=$cmd

# stage NUMBER TITLE: whether to run it.
stage() {
  ((stage <= $1 && $1 <= stop_stage)) || return 1
  echo "Stage $1: $2"
}

# provide NAME FOLDER: sources/NAME is the user's FOLDER or, if that is empty, the pinned download.
provide() {
  if [[ -n $2 ]]; then
    link "$2" "sources/$1"
  elif [[ ! -e sources/$1 ]]; then
    local/download.sh "$1" downloads
    link "$PWD/downloads/$1" "sources/$1"
  fi
}
