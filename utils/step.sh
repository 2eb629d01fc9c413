# shellcheck shell=bash
# What every step shares: --nj and --cmd, and skipping work that is finished. Steps run in the work folder.
set -euo pipefail

nj=${DNAKIT_NJ:-1}
cmd=${DNAKIT_CMD:-dnakit run-jobs}
options="nj cmd ${options-}"
# shellcheck source=utils/parse_options.sh
source "$(dirname "${BASH_SOURCE[0]}")/parse_options.sh"
((nj > 0)) || die "--nj must be at least 1"

# begin [--keep-parts] FOLDER INPUT...: exit if FOLDER is finished for these inputs.
begin() {
  local state
  state=$(dnakit begin-step "$@")
  [[ $state == stale ]] || exit 0
  [[ $1 != --keep-parts ]] || shift
  echo "  $1"
  # Results that no longer follow from the folders beside them must not look current.
  if [[ -n ${DNAKIT_RECIPE-} ]]; then
    for file in results.csv report.html; do
      if [[ -f $file ]]; then mv "$file" "$file.outdated"; fi
    done
  fi
}

# submit [JOB=1:N] LOG COMMAND...: $cmd may carry options, as in "utils/slurm.sh --mem 2G".
submit() {
  local runner
  read -ra runner <<<"$cmd"
  "${runner[@]}" "$@"
}

# submit_shares FOLDER DNAKIT-COMMAND ARGUMENT...: one job for each share of the data.
submit_shares() {
  submit "JOB=1:$nj" "$1/log/$2.JOB.log" dnakit "$2" --job=JOB "--num-jobs=$nj" "${@:3}"
}

# combine FOLDER: join the data dirs that the jobs wrote.
combine() {
  dnakit combine-data-dirs "$1" "$1"/parts/*
  if [[ -f $1/parts/1/fbank.yaml ]]; then cp "$1/parts/1/fbank.yaml" "$1/"; fi
}
