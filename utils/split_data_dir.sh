#!/usr/bin/env bash
# See: dnakit split-data-dir --help
exec dnakit split-data-dir "$@"
