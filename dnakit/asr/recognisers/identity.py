"""Digests of a recogniser's files, so that transcripts are kept only for one that has not changed."""

import hashlib
import os
from itertools import islice
from pathlib import Path

_MOST_FILES = 10_000


def files_digest(name: str | Path) -> str:
    """Changes when the file, or one in the folder, does. Empty if there is no such file or folder."""
    if not (os.path.isfile(name) or os.path.isdir(name)):
        return ""
    in_folder = (Path(parent, file) for parent, _, files in os.walk(name) for file in files)
    paths = sorted(path for path in [Path(name), *islice(in_folder, _MOST_FILES)] if path.is_file())
    facts = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
    return hashlib.sha256(repr(facts).encode()).hexdigest()
