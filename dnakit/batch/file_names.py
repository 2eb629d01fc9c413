"""From the keys of a table to the names of files."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from dnakit.errors import DnakitError
from dnakit.io.streams import Name, safe_file_name


def key_for(name: Name) -> str:
    """A table's key for a file: its name without white space."""
    return re.sub(r"\s", "_", os.fspath(name)) or "-"


class FileNames:
    """Gives each key of a table a WAV file of its own in `folder`."""

    def __init__(self, folder: Path, inputs: Iterable[str] = ()) -> None:
        self._folder = folder
        self._inputs = {os.path.realpath(location) for location in inputs}
        self._taken: set[str] = set()

    def target_of(self, key: str) -> Path:
        name = safe_file_name(key)
        if name.casefold() in self._taken:  # many file systems ignore case
            name += f"%%{len(self._taken)}"
        self._taken.add(name.casefold())
        path = self._folder / f"{name}.wav"
        if os.path.realpath(path) in self._inputs:
            raise DnakitError(f"the output {path} would overwrite an input; name another folder")
        return path
