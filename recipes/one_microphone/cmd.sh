# shellcheck shell=bash
# How jobs run, unless --cmd says otherwise: utils/run.sh, "utils/slurm.sh --mem 2G", or your site's queue.pl.
export cmd=utils/run.sh
