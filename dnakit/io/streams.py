"""Kaldi's extended file names (files, `-`, `command |`, `| command`), with atomic output."""

import io
import os
import shutil
import signal
import stat
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from dnakit import interrupts
from dnakit.errors import DnakitError

FORBID_COMMANDS = "DNAKIT_FORBID_COMMANDS"
SIGPIPE = getattr(signal, "SIGPIPE", 13)  # Windows has none
Name = str | os.PathLike[str]


def is_command(name: str) -> bool:
    """`command |` or `| command`."""
    return name.rstrip().endswith("|") or name.lstrip().startswith("|")


def check_table_entry(location: str) -> None:
    """Guard a location that came out of a table, and so perhaps from a stranger."""
    if "\0" in location:
        raise DnakitError("the path holds a NUL byte")
    if is_command(location) and os.environ.get(FORBID_COMMANDS, "") not in ("", "0", "false"):
        raise DnakitError(f"commands in tables are forbidden (--forbid-commands): {location}")


def describe(name: Name) -> str:
    """The name as messages give it."""
    return "standard input" if name in ("-", "") else os.fspath(name)


def _start(command: str, stdin: int | None, stdout: int | None) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(["bash", "-o", "pipefail", "-c", command], stdin=stdin, stdout=stdout)
    except FileNotFoundError:
        raise DnakitError(f"command '{command.strip()}' needs bash, which is not on the PATH") from None


def _failure(command: str, status: int) -> DnakitError:
    return DnakitError(f"command '{command.strip()}' failed with exit status {status}")


@contextmanager
def _read_command(command: str) -> Iterator[io.BufferedReader]:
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
def open_input(name: Name) -> Iterator[io.BufferedReader]:
    """Open a file, standard input or `command |`. A Path is always a file."""
    if name in ("-", ""):
        yield cast(io.BufferedReader, sys.stdin.buffer)
    elif isinstance(name, str) and name.rstrip().endswith("|"):
        with _read_command(name.rstrip()[:-1]) as pipe:
            yield pipe
    else:
        try:
            file = open(name, "rb")  # noqa: SIM115 - only errors from opening are the user's
        except OSError as error:
            raise DnakitError(f"{os.fspath(name)}: cannot read: {error.strerror}") from None
        with file:
            yield file


@contextmanager
def _write_command(command: str) -> Iterator[IO[bytes]]:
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


def _is_device(name: Name) -> bool:
    """Devices, FIFOs and inherited descriptors are written in place: renaming over them would destroy them."""
    if os.fspath(name).startswith(("/dev/std", "/dev/fd/")):
        return True
    return os.path.exists(name) and not stat.S_ISREG(os.stat(name).st_mode)


@contextmanager
def atomic_file(name: Name) -> Iterator[IO[bytes]]:
    """Write under a hidden name, and rename once everything is on disk."""
    if os.fspath(name).endswith(("/", os.sep)):
        raise DnakitError(f"{os.fspath(name)}: names a folder; expected a file")
    target = Path(os.path.realpath(name))
    partial = target.with_name(f".{target.name[:100]}.{os.getpid()}.partial")
    in_place = _is_device(name)
    interrupts.unfinished[partial] = os.getpid()
    try:
        file = open(name, "ab") if in_place else open(partial, "w+b")  # noqa: SIM115
    except OSError as error:
        raise DnakitError(f"{os.fspath(name)}: cannot write: {error.strerror}") from None
    try:
        with file:
            yield file
            file.flush()
            if not in_place:
                os.fsync(file.fileno())
        interrupts.raise_if_interrupted()
        if not in_place:
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
    except OSError as error:
        error.filename = error.filename or os.fspath(name)
        raise
    finally:
        if not in_place:
            partial.unlink(missing_ok=True)
        interrupts.unfinished.pop(partial, None)


@contextmanager
def open_output(name: Name) -> Iterator[IO[bytes]]:
    """Open a file (atomically), standard output or `| command`. A Path is always a file."""
    if name in ("-", ""):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif isinstance(name, str) and name.lstrip().startswith("|"):
        with _write_command(name.lstrip()[1:]) as pipe:
            yield pipe
    else:
        with atomic_file(name) as file:
            yield file


def refuse_overwriting(source: Name, target: Name) -> None:
    if os.path.isfile(source) and os.path.isfile(target) and os.path.samefile(source, target):
        raise DnakitError(f"{target}: the output would overwrite the input; name another")


def write_text(name: Name, text: str) -> None:
    """In UTF-8, whole or not at all."""
    with open_output(name) as file:
        file.write(text.encode())


def safe_file_name(key: str) -> str:
    """A file name for an id: distinct ids stay distinct, and none leaves its folder or hides."""
    name = "".join(c if c.isalnum() or c in "-_.+@" else "".join(f"%{b:02X}" for b in c.encode()) for c in key)
    name = f"%{ord(name[0]):02X}{name[1:]}" if name[0] in ".-" else name
    if len(name.encode()) > 200:
        import hashlib

        name = name[:40] + "%%" + hashlib.sha256(key.encode()).hexdigest()[:32]
    return name
