#!/usr/bin/env bash
# Fetch and verify a pinned public source. DNAKIT_SOURCES names another list of addresses, such as a mirror's.
usage="{fsdd|an4|noise} FOLDER"
source utils/step.sh
(($# == 2)) || die "expected $usage"

dnakit download "--sources=${DNAKIT_SOURCES-}" "$1" "$2"
