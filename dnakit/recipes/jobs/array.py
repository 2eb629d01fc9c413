"""An array of jobs in the calling convention of Kaldi's run.pl, and waiting for it."""

import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dnakit.errors import DnakitError

# Options of sbatch and of Kaldi's runners that take no value, or take one only after `=`.
_FLAGS = {
    "-V", "-H", "-k", "-O", "-Q", "-s", "-v", "-W", "--contiguous", "--exclusive", "--get-user-env", "--hold",
    "--ignore-pbs", "--nice", "--no-kill", "--no-requeue", "--overcommit", "--oversubscribe", "--parsable",
    "--propagate", "--quiet", "--reboot", "--requeue", "--spread-job", "--test-only", "--use-min-nodes", "--verbose",
    "--wait",
}  # fmt: skip


class QueueOption(NamedTuple):
    name: str
    value: str | None
    words: list[str]  # as it was typed

    @classmethod
    def first_of(cls, words: list[str]) -> "QueueOption":
        name, equals, value = words[0].partition("=")
        if not name.startswith("--") and len(words[0]) > 2 and name not in ("-pe", "-tc", "-sync"):
            return cls(name[:2], words[0][2:], words[:1])
        name = name.replace("_", "-")
        if equals or name in _FLAGS:
            return cls(name, value if equals else None, words[:1])
        taken = words[: 3 if name == "-pe" else 2]
        return cls(name, taken[-1], taken)


@dataclass
class JobArray:
    """A command to run once for each of `numbers`, which replace `variable` in it and in `log`."""

    log: str
    command: list[str]
    variable: str = ""
    numbers: range = range(1, 2)
    options: list[QueueOption] = field(default_factory=list)

    @classmethod
    def parse(cls, arguments: Sequence[str]) -> "JobArray":
        """`[options] [JOB=1:N] [options] LOG COMMAND...`"""
        array = cls("", [])
        rest = list(arguments)
        while rest:
            span = re.fullmatch(r"(\w+)=(\d+)(?::(\d+))?", rest[0])
            if span:
                array.variable = span[1]
                array.numbers = range(int(span[2]), int(span[3] or span[2]) + 1)
                if not array.numbers or array.numbers[0] < 1:
                    raise DnakitError(f"bad job range {rest[0]}; it starts at 1 or more and does not fall")
                del rest[0]
            elif rest[0].startswith("-"):
                array.options.append(QueueOption.first_of(rest))
                del rest[: len(array.options[-1].words)]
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
            if re.fullmatch(r"\S+", word):
                return word
            return shlex.quote(word) if '"' in word else f'"{word}"'

        return " ".join(quoted(self.for_job(word, number)) for word in self.command)

    def value(self, *names: str) -> str | None:
        """Of the last option that has one of these names."""
        return next((option.value for option in reversed(self.options) if option.name in names), None)

    def count(self, *names: str) -> int | None:
        value = self.value(*names)
        if value is not None and not re.fullmatch(r"[1-9][0-9]*", value):
            raise DnakitError(f"{names[0]}: expected a positive whole number, got '{value}'")
        return None if value is None else int(value)


def wait_for(array: JobArray, finished: Callable[[], int], pause: float) -> None:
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


def check_statuses(array: JobArray, statuses: dict[int, int]) -> None:
    failed = sorted(number for number, status in statuses.items() if status)
    if failed:
        log = array.for_job(array.log, failed[0])
        lines = []
        with suppress(OSError):
            lines = [line for line in Path(log).read_text(errors="replace").splitlines() if line and line[0] != "#"]
        cause = f": {lines[-1][:400]}" if lines else ""
        raise DnakitError(f"{len(failed)} of {len(statuses)} jobs failed; see {log}{cause}")
