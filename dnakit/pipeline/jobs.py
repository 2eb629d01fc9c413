"""Running an array of jobs, here or on Slurm, with the calling convention of Kaldi's run.pl."""

import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from dnakit.errors import DnakitError

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_QUEUE_POLL_SECONDS = 5
# A shared file system can show a finished job's status file a while after the job has left the queue.
_LOST_AFTER_POLLS = 4


@dataclass
class JobArray:
    log: str
    command: list[str]
    variable: str = ""
    numbers: range = range(1, 2)
    options: dict[str, str] = field(default_factory=dict)

    @classmethod
    def parse(cls, arguments: Sequence[str]) -> "JobArray":
        """`[options] [JOB=1:N] [options] LOG COMMAND...`"""
        array, rest = cls("", []), list(arguments)
        while rest:
            if span := re.fullmatch(r"(\w+)=(\d+)(?::(\d+))?", rest[0]):
                array.variable, array.numbers = span[1], range(int(span[2]), int(span[3] or span[2]) + 1)
                if not array.numbers or array.numbers[0] < 1:
                    raise DnakitError(f"bad job range {rest[0]}; it starts at 1 or more and does not fall")
                del rest[0]
            elif rest[0].startswith("-"):
                name, equals, value = rest[0].partition("=")
                count = 1 if equals or name == "-V" else 3 if name == "-pe" else 2
                array.options[name] = value if count == 1 else rest[:count][-1]
                del rest[:count]
            else:
                break
        if len(rest) < 2:
            raise DnakitError("expected [options] [JOB=1:N] LOG COMMAND...")
        array.log, *array.command = rest
        if len(array.numbers) > 1 and array.variable not in array.log:
            raise DnakitError(f"{array.log}: the jobs would share one log; put {array.variable} in its name")
        return array

    def for_job(self, text: str, number: int) -> str:
        return text.replace(self.variable, str(number)) if self.variable else text

    def shell_line(self, number: int) -> str:
        """As in Kaldi, a word without white space is left to the shell, so that `\\|` makes a pipe."""

        def quoted(word: str) -> str:
            return word if re.fullmatch(r"\S+", word) else shlex.quote(word) if '"' in word else f'"{word}"'

        return " ".join(quoted(self.for_job(word, number)) for word in self.command)

    def count(self, *names: str) -> int | None:
        for name in filter(self.options.__contains__, names):
            if not re.fullmatch(r"[1-9][0-9]*", self.options[name]):
                raise DnakitError(f"{name}: expected a positive whole number, got '{self.options[name]}'")
            return int(self.options[name])
        return None


def _wait(array: JobArray, finished: Callable[[], int], pause: float) -> None:
    """Poll until all jobs have finished, with progress on a terminal."""
    bar = None
    if sys.stderr.isatty():
        from tqdm import tqdm

        bar = tqdm(desc=os.path.dirname(array.log), total=len(array.numbers), unit="job", leave=False, miniters=0)
    while (count := finished()) < len(array.numbers):
        if bar is not None:
            bar.update(count - bar.n)
        time.sleep(pause)
    if bar is not None:
        bar.close()


def _check(array: JobArray, statuses: dict[int, int]) -> None:
    if failed := sorted(number for number, status in statuses.items() if status):
        log, lines = array.for_job(array.log, failed[0]), []
        with suppress(OSError):
            lines = [line for line in Path(log).read_text(errors="replace").splitlines() if line and line[0] != "#"]
        cause = f": {lines[-1][:400]}" if lines else ""
        raise DnakitError(f"{len(failed)} of {len(statuses)} jobs failed; see {log}{cause}")


def _start(array: JobArray, number: int) -> subprocess.Popen[bytes]:
    log, line = Path(array.for_job(array.log, number)), array.shell_line(number)
    log.parent.mkdir(parents=True, exist_ok=True)
    log.write_text(f"# {line}\n# Started at {time.ctime()}\n#\n")
    threads = dict.fromkeys(_THREAD_LIMITS, str(array.count("--num-threads", "-pe") or 1))
    with log.open("ab") as output:
        command = ["bash", "-o", "pipefail", "-c", line]
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=os.environ | threads
        )


def run_locally(array: JobArray) -> None:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = array.count("--max-jobs-run", "-tc") or max(cores // (array.count("--num-threads", "-pe") or 1), 1)
    waiting, statuses = list(array.numbers), {}
    running: dict[int, tuple[subprocess.Popen[bytes], float]] = {}

    def advance() -> int:
        for number, (process, began) in list(running.items()):
            if process.poll() is not None:
                statuses[number] = process.returncode
                with open(array.for_job(array.log, number), "a") as log:
                    elapsed = time.monotonic() - began
                    log.write(f"# Ended (code {process.returncode}) at {time.ctime()}, after {elapsed:.1f} s\n")
                del running[number]
        while waiting and len(running) < limit:
            number = waiting.pop(0)
            running[number] = _start(array, number), time.monotonic()
        return len(statuses)

    try:
        _wait(array, advance, 0.02)
    finally:
        for process, _ in running.values():
            process.send_signal(signal.SIGTERM)
            process.wait()
    _check(array, statuses)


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
        _wait(array, advance, 0.1)
    except BaseException:
        _slurm("scancel", job_id)
        raise
    _check(array, statuses)
