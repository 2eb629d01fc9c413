# shellcheck shell=bash
# Puts dnakit on the PATH. In a checkout that has no installation, it makes one in .venv first.
# Set `extras` beforehand to the optional dependencies that are needed, such as "peers".

dnakit_root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)

install_in_checkout() {
  local venv=$dnakit_root/.venv stamp
  stamp=$venv/.installed-${extras:-core}
  if ! cmp -s "$dnakit_root/pyproject.toml" "$stamp"; then
    echo "Installing dnakit and its dependencies in $venv" >&2
    "${PYTHON:-python3}" -c 'import sys; sys.exit("dnakit needs Python 3.11; set PYTHON" if sys.version_info < (3, 11) else 0)' &&
      "${PYTHON:-python3}" -m venv "$venv" &&
      (cd "$dnakit_root" && "$venv/bin/python" -m pip install --quiet --editable ".${extras:+[$extras]}" >&2) &&
      cp "$dnakit_root/pyproject.toml" "$stamp" || return
  fi
  dnakit_python=$venv/bin/python
}

if [[ -n ${DNAKIT_PYTHON-} ]]; then
  dnakit_python=$DNAKIT_PYTHON
elif [[ -f $dnakit_root/utils/python_path ]]; then
  dnakit_python=$(<"$dnakit_root/utils/python_path")
else
  install_in_checkout || exit 1
fi
PATH=$(dirname "$dnakit_python"):$PATH
export PATH
command -v dnakit >/dev/null || {
  echo "dnakit is not installed for $dnakit_python; set DNAKIT_PYTHON to a Python that has it" >&2
  exit 1
}
