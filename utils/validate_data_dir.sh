#!/usr/bin/env bash
# See: dnakit validate-data-dir --help
exec dnakit validate-data-dir "$@"
