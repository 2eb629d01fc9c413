"""Running an array of jobs on Slurm."""

import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from dnakit.errors import DnakitError
from dnakit.jobs.array import JobArray, check_statuses, wait_for

_QUEUE_POLL_SECONDS = 5
# A shared file system can show a finished job's status file a while after the job has left the queue.
_LOST_AFTER_POLLS = 4


def _slurm(*command: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    except FileNotFoundError:
        raise DnakitError(f"{command[0]} is not on the PATH; is Slurm installed here?") from None


def _sbatch_options(array: JobArray) -> list[str]:
    """Kaldi's generic options in Slurm's words. Other long options are passed on as they are."""
    limit, threads = array.count("--max-jobs-run", "-tc"), array.count("--num-threads", "-pe") or 1
    options = [f"--array={array.numbers[0]}-{array.numbers[-1]}" + (f"%{limit}" if limit else ""), f"-c{threads}"]
    for name, value in array.options.items():
        if name == "--gpu" and value != "0":
            options.append(f"--gres=gpu:{value}")
        elif name.startswith("--") and name not in ("--gpu", "--max-jobs-run", "--num-threads", "--config"):
            options.append(f"{name}={value}")
    return options


def run_on_slurm(array: JobArray) -> None:
    """One sbatch job array. Each task runs the local runner for its one job, and leaves its status in a file."""
    folder = Path(array.for_job(array.log, array.numbers[0])).parent
    folder.mkdir(parents=True, exist_ok=True)
    queue = Path(tempfile.mkdtemp(prefix="slurm.", dir=folder))
    runner = [
        sys.executable,
        "-m",
        "dnakit",
        "run-jobs",
        "--num-threads",
        str(array.count("--num-threads", "-pe") or 1),
    ]
    job = f'{array.variable}="$SLURM_ARRAY_TASK_ID"' if array.variable else ""
    status = f'{shlex.quote(str(queue))}/"$SLURM_ARRAY_TASK_ID"'
    (queue / "task.sh").write_text(
        f"#!/usr/bin/env bash\n{shlex.join(runner)} {job} {shlex.join([array.log, *array.command])}\n"
        f'code=$?\necho $code >{status}.new && mv {status}.new {status}.status\nexit "$code"\n'
    )
    output = f"--output={str(queue).replace('%', '%%')}/%a.out"
    submitted = _slurm("sbatch", "--parsable", "--export=ALL", output, *_sbatch_options(array), str(queue / "task.sh"))
    if submitted.returncode:
        raise DnakitError(f"sbatch refused the jobs: {' '.join(submitted.stderr.split())}")
    job_id, statuses = submitted.stdout.strip().split(";")[0], dict[int, int]()
    polled, absences = time.monotonic(), 0

    def advance() -> int:
        nonlocal polled, absences
        statuses.update({int(path.stem): int(path.read_text()) for path in queue.glob("*.status")})
        if time.monotonic() - polled > _QUEUE_POLL_SECONDS:
            answer, polled = _slurm("squeue", "--noheader", f"--jobs={job_id}"), time.monotonic()
            gone = "Invalid job id" in answer.stderr if answer.returncode else not answer.stdout.strip()
            absences = absences + 1 if gone else 0
        if absences >= _LOST_AFTER_POLLS:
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
        _slurm("scancel", job_id)
        raise
    check_statuses(array, statuses)
