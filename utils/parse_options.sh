# shellcheck shell=bash
# Source this after setting `usage`, and `options` to the names of the variables that --name options may set.
# What is left in "$@" are the positional arguments.

die() {
  echo "${0##*/}: error: $*" >&2
  exit 1
}

while [[ ${1-} == --* || ${1-} == -h ]]; do
  if [[ $1 == --help || $1 == -h ]]; then
    echo "Usage: $0 ${usage-}"
    echo "Options and their defaults:"
    for option_name in ${options-}; do echo "  --${option_name//_/-} ${!option_name:-''}"; done
    exit 0
  fi
  option_flag=${1%%=*}
  option_name=${option_flag#--}
  option_name=${option_name//-/_}
  [[ $option_name =~ ^[a-z0-9_]+$ && " ${options-} " == *" $option_name "* ]] ||
    die "unknown option $option_flag; see --help"
  if [[ $1 == *=* ]]; then
    option_value=${1#*=}
  else
    (($# > 1)) || die "$option_flag needs a value"
    shift
    option_value=$1
  fi
  if [[ ${!option_name} =~ ^[0-9]+$ && ! $option_value =~ ^(0|[1-9][0-9]*)$ ]]; then
    die "$option_flag expects a whole number, got '$option_value'"
  fi
  if [[ ${!option_name} =~ ^(true|false)$ && ! $option_value =~ ^(true|false)$ ]]; then
    die "$option_flag expects true or false, got '$option_value'"
  fi
  printf -v "$option_name" %s "$option_value"
  shift
done
