"""Deciding whether a step must run. Its folder is finished once it holds a stamp of the step's inputs."""

import hashlib
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from dnakit.io import guard
from dnakit.io.streams import write_text
from dnakit.version import __version__

DONE = ".done"
_RUNNING = ".running"
_MAX_HASHED_BYTES = 1 << 24


def _identity(word: str) -> bytes:
    """What stands for an input: a finished step's stamp, a file's contents, a folder's listing, or the word."""
    path = Path(word)
    if not word or not os.path.exists(word):
        return b""
    if (path / DONE).is_file():
        return (path / DONE).read_bytes()
    if path.is_file() and path.stat().st_size <= _MAX_HASHED_BYTES:
        return path.read_bytes()
    files = sorted(p for p in [path, *path.rglob("*")] if p.is_file() and ".git" not in p.parts)
    return repr([(str(p), p.stat().st_size, p.stat().st_mtime_ns) for p in files]).encode()


def begin_step(folder: Path, inputs: Iterable[str], keep_parts: bool = False) -> bool:
    """False if the folder is finished for these inputs. Otherwise it stops looking finished.

    With `keep_parts`, an interrupted run on the same inputs keeps what it had made.
    """
    digest = hashlib.sha256(__version__.encode())
    for word in inputs:
        digest.update(os.fsencode(word) + b"\0" + hashlib.sha256(_identity(word)).digest())
    stamp = digest.hexdigest() + "\n"
    if (folder / DONE).is_file() and (folder / DONE).read_text() == stamp:
        return False
    if keep_parts and (folder / _RUNNING).is_file() and (folder / _RUNNING).read_text() == stamp:
        return True
    # Only a folder that a step began has parts and tables that are ours to replace.
    if (folder / DONE).exists() or (folder / _RUNNING).exists():
        (folder / DONE).unlink(missing_ok=True)
        shutil.rmtree(folder / "parts", ignore_errors=True)
        guard.note_tables(list(folder.rglob("*")))  # whichever tool or release wrote them
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / _RUNNING, stamp)
    return True


def finish_step(folder: Path) -> None:
    """Mark the folder as finished for the inputs that `begin_step` saw."""
    (folder / _RUNNING).replace(folder / DONE)
