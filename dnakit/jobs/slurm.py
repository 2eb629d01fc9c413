"""Running an array of jobs on Slurm."""

import logging
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from dnakit.errors import DnakitError
from dnakit.jobs.array import JobArray, check_statuses, wait_for
from dnakit.jobs.sbatch import sbatch_command

_QUEUE_POLL_SECONDS = 5
# A shared file system can show a finished job's status file a while after the job has left the queue.
_LOST_AFTER_POLLS = 4
_ENDED = (
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
)


def _slurm(*command: str) -> subprocess.CompletedProcess[str]:
    # A user's own filters, such as SQUEUE_PARTITION, would hide our job from us.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        return subprocess.run(command, env=environment, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    except FileNotFoundError:
        raise DnakitError(f"{command[0]} is not on the PATH; is Slurm installed here?") from None


def _is_gone(job_id: str, cluster: list[str]) -> bool:
    """Only a clear answer counts: a controller that does not reply has not lost the job."""
    answer = _slurm("squeue", "--noheader", "--all", "--states=all", "--format=%T", f"--jobs={job_id}", *cluster)
    if answer.returncode:
        return "Invalid job id" in answer.stderr
    return all(line.strip() in ("", *_ENDED) or line.startswith("CLUSTER:") for line in answer.stdout.splitlines())


def run_on_slurm(array: JobArray) -> None:
    """One sbatch job array. Each task runs the local runner for its one job, and leaves its status in a file."""
    folder = Path(array.for_job(array.log, array.numbers[0])).parent
    folder.mkdir(parents=True, exist_ok=True)
    queue = Path(tempfile.mkdtemp(prefix="slurm.", dir=folder))
    threads = array.count("--num-threads", "-pe", "--cpus-per-task", "-c") or 1
    runner = [sys.executable, "-m", "dnakit", "run-jobs", "--num-threads", str(threads)]
    job = f'{array.variable}="$SLURM_ARRAY_TASK_ID"' if array.variable else ""
    status = f'{shlex.quote(str(queue))}/"$SLURM_ARRAY_TASK_ID"'
    (queue / "task.sh").write_text(
        f"#!/usr/bin/env bash\n{shlex.join(runner)} {job} {shlex.join([array.log, *array.command])}\n"
        f'code=$?\necho $code >{status}.new && mv {status}.new {status}.status\nexit "$code"\n'
    )
    submitted = _slurm(*sbatch_command(array, f"{str(queue).replace('%', '%%')}/%a.out"), str(queue / "task.sh"))
    if submitted.returncode:
        raise DnakitError(f"sbatch refused the jobs: {' '.join(submitted.stderr.split())}")
    if not (answer := re.search(r"^(\d+)(?:;(\S+))?$", submitted.stdout, re.MULTILINE)):
        raise DnakitError(f"sbatch gave no job id: {' '.join(submitted.stdout.split())}")
    for line in submitted.stderr.splitlines():
        logging.getLogger("dnakit").warning("%s", line)
    job_id, cluster, statuses = answer[1], [f"--clusters={answer[2]}"] if answer[2] else [], dict[int, int]()
    polled, absences = time.monotonic(), 0

    def advance() -> int:
        nonlocal polled, absences
        statuses.update({int(path.stem): int(path.read_text()) for path in queue.glob("*.status")})
        if time.monotonic() - polled > _QUEUE_POLL_SECONDS:
            absences, polled = absences + 1 if _is_gone(job_id, cluster) else 0, time.monotonic()
        if absences >= _LOST_AFTER_POLLS:
            _slurm("scancel", *cluster, job_id)
            for number in set(array.numbers) - set(statuses):
                statuses[number] = 1
                with open(array.for_job(array.log, number), "a") as log:
                    log.write(
                        f"Slurm ended job {job_id}_{number} early (cancelled, or out of time or memory); see {queue}\n"
                    )
        return len(statuses)

    try:
        wait_for(array, advance, 0.1)
    except BaseException:
        _slurm("scancel", *cluster, job_id)
        raise
    check_statuses(array, statuses)
