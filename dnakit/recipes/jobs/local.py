"""Running an array of jobs on this machine."""

import os
import signal
import subprocess
import time
from pathlib import Path

from dnakit.io.commands import THREAD_LIMITS
from dnakit.recipes.jobs.array import JobArray, check_statuses, wait_for


def _start(array: JobArray, number: int) -> subprocess.Popen[bytes]:
    log = Path(array.for_job(array.log, number))
    line = array.shell_line(number)
    log.parent.mkdir(parents=True, exist_ok=True)
    log.write_text(f"# {line}\n# Started at {time.ctime()}\n#\n")
    threads = dict.fromkeys(THREAD_LIMITS, str(array.count("--num-threads", "-pe") or 1))
    with log.open("ab") as output:
        command = ["bash", "-o", "pipefail", "-c", line]
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=os.environ | threads
        )


def run_locally(array: JobArray) -> None:
    """As many jobs at once as there are cores, unless the options say otherwise."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = array.count("--max-jobs-run", "-tc") or max(cores // (array.count("--num-threads", "-pe") or 1), 1)
    waiting = list(array.numbers)
    statuses = {}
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
        wait_for(array, advance, 0.02)
    finally:
        for process, _ in running.values():
            process.send_signal(signal.SIGTERM)
            process.wait()
    check_statuses(array, statuses)
