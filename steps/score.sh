#!/usr/bin/env bash
# Write results.csv and report.html for the experiments that run_systems.sh ran, and print the tables.
usage="[options] EXPERIMENT..."
examples="" prior="" method=dna claims="" note="" part=test
options="examples prior method claims note part"
source utils/step.sh
(($# > 0)) || die "expected $usage"

dnakit collect-results "--part=$part" results.csv "$@"
[[ -z $claims ]] || dnakit compare-systems "--part=$part" "$claims" "$@" | tee claims.md
dnakit report "--examples=$examples" "--method=$method" "--prior=$prior" "--note=$note" results.csv report.html
rm -f results.csv.outdated report.html.outdated
printf '\n%s\nResults: %s/results.csv\nReport:  %s/report.html\n' "$note" "$PWD" "$PWD"
