#!/usr/bin/env bash
# See: dnakit fix-data-dir --help
exec dnakit fix-data-dir "$@"
