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
from dnakit.io.commands import FORBID_COMMANDS
from dnakit.recipes.jobs.array import JobArray, check_statuses, wait_for
from dnakit.recipes.jobs.sbatch import sbatch_command
from dnakit.util.onnx_runtime import TELEMETRY_OFF

_QUEUE_POLL_SECONDS = 5
# A shared file system can show a finished job's status file a while after the job has left the queue.
_LOST_AFTER_POLLS = 4
_ENDED = (
    "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT",
)  # fmt: skip
# The user's choices about safety and privacy. The task's script sets them, so that no --export can drop them.
_ALWAYS_PASSED = (FORBID_COMMANDS, TELEMETRY_OFF)
log = logging.getLogger("dnakit")


def _slurm(*command: str) -> subprocess.CompletedProcess[str]:
    # A user's own filters, such as SQUEUE_PARTITION, would hide our job from us.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        return subprocess.run(command, env=environment, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    except FileNotFoundError:
        raise DnakitError(f"{command[0]} is not on the PATH; is Slurm installed here?") from None


def _task_script(array: JobArray, queue: Path) -> str:
    """Each task runs the local runner for its one job, and leaves its status in a file."""
    threads = array.count("--num-threads", "-pe", "--cpus-per-task", "-c") or 1
    runner = shlex.join([sys.executable, "-P", "-m", "dnakit", "run-jobs", "--num-threads", str(threads)])
    job = f'{array.variable}="$SLURM_ARRAY_TASK_ID"' if array.variable else ""
    status = f'{shlex.quote(str(queue))}/"$SLURM_ARRAY_TASK_ID"'
    lines = [
        "#!/usr/bin/env bash",
        *(f"export {name}={shlex.quote(os.environ[name])}" for name in _ALWAYS_PASSED if os.environ.get(name)),
        f"{runner} {job} {shlex.join([array.log, *array.command])}",
        "code=$?",
        f"echo $code >{status}.new && mv {status}.new {status}.status",
        'exit "$code"',
    ]
    return "\n".join(lines) + "\n"


class _Submitted:
    """An array that sbatch has accepted. `statuses` holds the exit status of each job that has ended."""

    def __init__(self, array: JobArray, queue: Path) -> None:
        self._array = array
        self._queue = queue
        script = queue / "task.sh"
        script.write_text(_task_script(array, queue))
        output = f"{str(queue).replace('%', '%%')}/%a.out"
        reply = _slurm(*sbatch_command(array, output), str(script))
        if reply.returncode:
            raise DnakitError(f"sbatch refused the jobs: {' '.join(reply.stderr.split())}")
        answer = re.search(r"^(\d+)(?:;(\S+))?$", reply.stdout, re.MULTILINE)
        if not answer:
            raise DnakitError(f"sbatch gave no job id: {' '.join(reply.stdout.split())}")
        for line in reply.stderr.splitlines():
            log.warning("%s", line)
        self._id = answer[1]
        self._cluster = [f"--clusters={answer[2]}"] if answer[2] else []
        self.statuses: dict[int, int] = {}
        self._polled = time.monotonic()
        self._absences = 0

    def cancel(self) -> None:
        _slurm("scancel", *self._cluster, self._id)

    def _is_gone(self) -> bool:
        """Only a clear answer counts: a controller that does not reply has not lost the job."""
        query = ["squeue", "--noheader", "--all", "--states=all", "--format=%T", f"--jobs={self._id}"]
        answer = _slurm(*query, *self._cluster)
        if answer.returncode:
            return "Invalid job id" in answer.stderr
        return all(line.strip() in ("", *_ENDED) or line.startswith("CLUSTER:") for line in answer.stdout.splitlines())

    def _give_up(self) -> None:
        self.cancel()
        for number in set(self._array.numbers) - set(self.statuses):
            self.statuses[number] = 1
            cause = "cancelled, or out of time or memory"
            with open(self._array.for_job(self._array.log, number), "a") as job_log:
                job_log.write(f"Slurm ended job {self._id}_{number} early ({cause}); see {self._queue}\n")

    def count_ended(self) -> int:
        self.statuses |= {int(path.stem): int(path.read_text()) for path in self._queue.glob("*.status")}
        if time.monotonic() - self._polled > _QUEUE_POLL_SECONDS:
            self._absences = self._absences + 1 if self._is_gone() else 0
            self._polled = time.monotonic()
        if self._absences >= _LOST_AFTER_POLLS:
            self._give_up()
        return len(self.statuses)


def run_on_slurm(array: JobArray) -> None:
    """Submit the jobs as one sbatch array, and wait for them."""
    folder = Path(array.for_job(array.log, array.numbers[0])).parent
    folder.mkdir(parents=True, exist_ok=True)
    submitted = _Submitted(array, Path(tempfile.mkdtemp(prefix="slurm.", dir=folder)))
    try:
        wait_for(array, submitted.count_ended, 0.1)
    except BaseException:
        submitted.cancel()
        raise
    check_statuses(array, submitted.statuses)
