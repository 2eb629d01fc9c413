"""Kaldi's `command |` and `| command`. One is run only from an scp file, or from the command line."""

import io
import os
import signal
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, cast

from dnakit.errors import DnakitError

FORBID_COMMANDS = "DNAKIT_FORBID_COMMANDS"
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
SIGPIPE = getattr(signal, "SIGPIPE", 13)  # Windows has none
NOT_RUN = "a command is run only from an scp file or the command line"
# The arguments that the user typed. Nothing in a config, or from a caller in Python, is among them.
command_line: list[str] = []


class TableEntry(str):
    """A location out of an scp file, which `table_entry` has let pass."""


def is_command(name: str) -> bool:
    """`command |` or `| command`."""
    return name.rstrip().endswith("|") or name.lstrip().startswith("|")


def table_entry(location: str) -> TableEntry:
    """Guard a location that came out of a table, and so perhaps from a stranger."""
    if "\0" in location:
        raise DnakitError("the path holds a NUL byte")
    if is_command(location) and os.environ.get(FORBID_COMMANDS, "") not in ("", "0", "false"):
        raise DnakitError(f"commands in tables are forbidden (--forbid-commands): {location}")
    return TableEntry(location)


@contextmanager
def typed(arguments: Iterable[str]) -> Iterator[None]:
    """While a command runs with these arguments."""
    before = command_line[:]
    command_line[:] = arguments
    try:
        yield
    finally:
        command_line[:] = before


def may_run(name: object) -> bool:
    """Whether it is a command, and from where one is expected."""
    if not (isinstance(name, str) and is_command(name)):
        return False
    return isinstance(name, TableEntry) or any(name in argument for argument in command_line)


def _start(command: str, stdin: int | None, stdout: int | None) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(["bash", "-o", "pipefail", "-c", command], stdin=stdin, stdout=stdout)
    except FileNotFoundError:
        raise DnakitError(f"command '{command.strip()}' needs bash, which is not on the PATH") from None


def _failure(command: str, status: int) -> DnakitError:
    return DnakitError(f"command '{command.strip()}' failed with exit status {status}")


@contextmanager
def read_command(command: str) -> Iterator[io.BufferedReader]:
    process = _start(command, None, subprocess.PIPE)
    pipe = cast(io.BufferedReader, process.stdout)
    # `producer | head` ends the producer by SIGPIPE, and so does a reader that has what it needs.
    harmless = (0, -SIGPIPE, 128 + SIGPIPE)
    try:
        yield pipe
    except DnakitError:
        pipe.close()
        with suppress(subprocess.TimeoutExpired):
            if process.wait(timeout=1) not in harmless:
                raise _failure(command, process.returncode) from None
        raise
    else:
        pipe.close()
        if process.wait() not in harmless:
            raise _failure(command, process.returncode)
    finally:
        pipe.close()
        process.terminate()
        process.wait()


@contextmanager
def write_command(command: str) -> Iterator[IO[bytes]]:
    process = _start(command, subprocess.PIPE, None)
    pipe = cast(IO[bytes], process.stdin)
    try:
        yield pipe
        pipe.close()
    except BrokenPipeError:
        if process.wait():
            raise _failure(command, process.returncode) from None
        raise
    finally:
        with suppress(BrokenPipeError):
            pipe.close()
        process.wait()
    if process.returncode:
        raise _failure(command, process.returncode)
