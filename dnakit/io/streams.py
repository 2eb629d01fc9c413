"""Kaldi's extended file names (files, `-`, `command |`, `| command`), with atomic output."""

import io
import os
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from dnakit.errors import DnakitError
from dnakit.io import guard
from dnakit.io.commands import NOT_RUN, is_command, may_run, read_command, write_command
from dnakit.util import interrupts

Name = guard.Name
# What a tool that fails leaves at the end of its stream. No archive or table can hold it, so the next tool fails too.
FAILURE_MARK = b"\n\0dnakit-failed \0B"
EARLIER_FAILURE = "an earlier tool of the pipe failed"


def describe(name: Name) -> str:
    """The name as messages give it."""
    return "standard input" if name in ("-", "") else os.fspath(name)


@contextmanager
def open_input(name: Name) -> Iterator[io.BufferedReader]:
    """Open a file, standard input or `command |`. A Path is always a file."""
    if name in ("-", ""):
        with suppress(OSError, ValueError):
            guard.note_inputs([sys.stdin.fileno()])
        yield cast(io.BufferedReader, sys.stdin.buffer)
    elif may_run(name) and os.fspath(name).rstrip().endswith("|"):
        with read_command(os.fspath(name).rstrip()[:-1]) as pipe:
            yield pipe
    else:
        try:
            file = open(name, "rb")  # noqa: SIM115 - only errors from opening are the user's
        except (OSError, ValueError) as error:
            cause = NOT_RUN if is_command(os.fspath(name)) else getattr(error, "strerror", error)
            raise DnakitError(f"{os.fspath(name)}: cannot read: {cause}") from None
        with file:
            guard.note_inputs([file.fileno()])
            yield file


def model_file(name: Name) -> Name:
    """A model's name is never a command, wherever it comes from."""
    if is_command(os.fspath(name)) and not os.path.isfile(name):
        raise DnakitError(f"{os.fspath(name)}: a model is a file, and no command is run for one")
    return name if name == "-" else Path(name)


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
    guard.check_output(name)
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
            guard.check_output(name)  # again, since a table's entries are opened as they come
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
            guard.note_tables([Path(name)])
    except OSError as error:
        error.filename = error.filename or os.fspath(name)
        raise
    finally:
        if not in_place:
            partial.unlink(missing_ok=True)
        interrupts.unfinished.pop(partial, None)


@contextmanager
def _marking_failure(stream: IO[bytes], mark: bytes) -> Iterator[IO[bytes]]:
    """What has gone out cannot be taken back, and the shell minds only the last tool's exit status."""
    try:
        yield stream
        stream.flush()
    except BaseException:
        with suppress(OSError, ValueError):
            if stream.tell() if stream.seekable() else not stream.isatty():
                stream.write(mark)
                stream.flush()
        raise


@contextmanager
def open_output(name: Name, failure_mark: bytes = FAILURE_MARK) -> Iterator[IO[bytes]]:
    """Open a file (atomically), standard output or `| command`. A Path is always a file."""
    if name in ("-", ""):
        with _marking_failure(sys.stdout.buffer, failure_mark) as stream:
            yield stream
    elif may_run(name) and os.fspath(name).lstrip().startswith("|"):
        with write_command(os.fspath(name).lstrip()[1:]) as pipe, _marking_failure(pipe, failure_mark):
            yield pipe
    elif isinstance(name, str) and is_command(name):
        raise DnakitError(f"{name}: cannot write: {NOT_RUN}, and one that is written to starts with |")
    else:
        with atomic_file(name) as file:
            yield file


def remove(path: Path) -> None:
    """An output of an earlier run, if it is there."""
    guard.check_output(path)
    path.unlink(missing_ok=True)


def output_folder(name: str) -> Path:
    """For a command that writes several files."""
    if name == "-" or is_command(name) or name.startswith(("ark:", "ark,", "scp:", "scp,")) or os.path.isfile(name):
        raise DnakitError(f"{name}: expected a folder, since several files are written")
    return Path(name)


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
