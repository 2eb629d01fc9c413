"""The one rule for overwriting: a command replaces or removes nothing that it reads, and no table of a user's.

Every file is opened through `streams.py`, which asks here. The rule holds while a command runs, and not for the
callers of Python functions.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dnakit.errors import DnakitError

Name = str | os.PathLike[str]
# In a data dir: a digest of each table that we wrote there. One that differs has been edited, and is the user's.
OWN_TABLES = ".dnakit-tables"
_HEADER = {"format": "dnakit tables", "version": 1}
# Those that no tool can make again from the others.
PRECIOUS_TABLES = frozenset({
    "wav.scp", "text", "segments", "utt2spk", "spk2utt", "spk2gender", "rttm", "stm", "glm", "reco2file_and_channel",
    "reco2num_spk", "utt2lang", "utt2uniq", "utt2gender", "utt2category",
})  # fmt: skip
_Identity = tuple[int, int, int, int]
_inputs: set[_Identity] | None = None


@contextmanager
def guarded(is_on: bool = True) -> Iterator[None]:
    """For one command. Turned off inside it, for the one that mends a data dir and keeps the originals."""
    global _inputs
    before = _inputs
    _inputs = set() if is_on else None
    try:
        yield
    finally:
        _inputs = before


def _identity(name: Name | int) -> _Identity | None:
    """The same under every name and link. A removed file's inode may return, but hardly with its date."""
    with suppress(OSError, ValueError):
        if os.path.isfile(name):
            status = os.stat(name)
            return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    return None


def note_inputs(names: Iterable[Name | int]) -> None:
    """Files, or descriptors, that are read now or will be."""
    if _inputs is not None:
        _inputs.update(filter(None, map(_identity, names)))


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _own_tables(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, LookupError, TypeError):
        return dict(json.loads((folder / OWN_TABLES).read_bytes())["tables"])
    return {}


def _is_a_users_table(path: Path) -> bool:
    if path.name not in PRECIOUS_TABLES or not path.is_file() or not path.stat().st_size:
        return False
    is_in_data_dir = any((path.parent / name).exists() for name in ("wav.scp", "feats.scp", "utt2spk", "spk2utt"))
    return is_in_data_dir and _own_tables(path.parent).get(path.name) != _digest(path)


def check_output(name: Name) -> None:
    """Refuse to replace or remove this file, unless the rule allows it."""
    if _inputs is None:
        return
    if _identity(name) in _inputs:
        raise DnakitError(f"{os.fspath(name)}: the output would overwrite the input; name another")
    if _is_a_users_table(Path(name)):
        raise DnakitError(
            f"{os.fspath(name)}: a table that dnakit did not write would be lost; name another output, or remove it"
        )


def note_tables(paths: Iterable[Path]) -> None:
    """These files are ours, so a later run may replace them."""
    for path in paths:
        if path.name in PRECIOUS_TABLES and path.is_file():
            tables = _own_tables(path.parent) | {path.name: _digest(path)}
            (path.parent / OWN_TABLES).write_text(json.dumps(_HEADER | {"tables": tables}, sort_keys=True))
