"""From the keys of a table to the names of files."""

import os
import re
from pathlib import Path

from dnakit.io.streams import Name, safe_file_name


def key_for(name: Name) -> str:
    """A table's key for a file: its name without white space."""
    return re.sub(r"\s", "_", os.fspath(name)) or "-"


class FileNames:
    """Gives each key of a table a WAV file of its own in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._taken: set[str] = set()

    def target_of(self, key: str) -> Path:
        name = safe_file_name(key)
        if name.casefold() in self._taken:  # many file systems ignore case
            name += f"%%{len(self._taken)}"
        self._taken.add(name.casefold())
        return self._folder / f"{name}.wav"


def timed_key(name: str, start: float, end: float) -> str:
    """Such keys sort by the name and then by the time, which is in hundredths of a second."""
    return f"{name}-{round(100 * start):07d}-{round(100 * end):07d}"
