"""Slurm's options and lost jobs, with stand-ins for its commands. test_recipes.py has a run on a real Slurm."""

import os
import sys

import pytest

from dnakit.recipes.jobs import slurm
from dnakit.recipes.jobs.array import JobArray
from dnakit.recipes.jobs.sbatch import sbatch_command


def options(line):
    return sbatch_command(JobArray.parse([*line.split(), "JOB=1:2", "JOB.log", "true"]), "out")[5:]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("-p short -t10 --exclusive", "-p short -t10 --exclusive"),
        ("--mem 2G --num-threads 4 --gpu 1", "--cpus-per-task=4 --mem-per-cpu=2G --gres=gpu:1"),
        ("--mem 0 --gpu 0 -V --max-jobs-run 3", ""),
        ("--mem=2G --time 1:00 --gres a --gres b", "--mem=2G --time=1:00 --gres=a --gres=b"),
        ("-pe smp 2", "--cpus-per-task=2"),
    ],
)
def test_options_reach_sbatch(here, line, expected):
    assert options(line) == expected.split()


def test_slurm_conf(here, cli):
    (here / "conf").mkdir()
    (here / "conf/slurm.conf").write_text(
        "command sbatch -A lab\ndefault gpu=0\noption gpu=0 -p cpu # plain\noption gpu=* -p gpu --gres=gpu:$0\n"
        "option size=big --mem 9G\n"
    )
    assert " ".join(options("--size big")) == "-A lab -p cpu --mem 9G"
    assert " ".join(options("--gpu 2")) == "-A lab -p gpu --gres=gpu:2"
    for line, cause in (("--size small", "no rule"), ("--config none", "cannot read"), ("-o x", "cannot pass")):
        assert cause in cli.fails("slurm-jobs", *line.split(), "a.log", "true")


@pytest.fixture
def stand_ins(here, monkeypatch):
    monkeypatch.setattr(slurm, "_QUEUE_POLL_SECONDS", 0)
    monkeypatch.setenv("PATH", f"{here}:{os.environ['PATH']}")

    def make(**tools):
        for name, body in {"scancel": 'echo "$@" >cancelled', **tools}.items():
            (here / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
            (here / name).chmod(0o755)

    return make


def test_a_job_behind_a_filter_or_on_another_cluster_is_not_lost(cli, here, stand_ins, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "gpu")
    stand_ins(
        sbatch='(sleep 1; SLURM_ARRAY_TASK_ID=1 bash "${@: -1}") &>/dev/null & echo "7;other"',
        squeue="echo CLUSTER: other; [[ $SQUEUE_PARTITION || $* != *--clusters=other* ]] || echo RUNNING",
    )
    cli("slurm-jobs", "JOB=1:1", "JOB.log", "touch", "ran")
    assert (here / "ran").exists() and not (here / "cancelled").exists()


def test_a_lost_job_is_cancelled(cli, here, stand_ins):
    stand_ins(sbatch="echo 7", squeue="echo TIMEOUT")
    assert "ended job 7_1 early" in cli.fails("slurm-jobs", "JOB=1:1", "JOB.log", "true")
    assert (here / "cancelled").read_text() == "7\n"


def test_forbidden_commands_stay_so_whatever_is_exported(cli, here, stand_ins, monkeypatch):
    stand_ins(
        sbatch='env -i "PATH=$PATH" SLURM_ARRAY_TASK_ID=1 bash "${@: -1}" &>/dev/null; echo 7', squeue="echo RUNNING"
    )
    (here / "wav.scp").write_text("a touch ran |\n")
    monkeypatch.setenv("DNAKIT_FORBID_COMMANDS", "1")
    job = [sys.executable, "-m", "dnakit", "compute-fbank-feats", "scp:wav.scp", "ark:a.ark"]
    outcome = cli.run("slurm-jobs", "--export=PATH", "JOB=1:1", "JOB.log", *job)
    assert outcome.status == 1
    assert "commands in tables are forbidden" in outcome.err
    assert not (here / "ran").exists()
