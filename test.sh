#!/usr/bin/env bash
# Set up .venv if need be, then run the linters and the tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")"
extras=${DNAKIT_TEST_EXTRAS:-dev}
source utils/environment.sh

ruff check .
ruff format --check .
mypy
lint-imports --no-cache
shellcheck --external-sources test.sh .ci/run ./*/*.sh recipes/*/*.sh
pytest "$@"
