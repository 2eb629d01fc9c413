"""Which outputs in a folder a resumed run may keep."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from dnakit.errors import DnakitError
from dnakit.io.specifiers import parse_location
from dnakit.io.streams import Name, is_command, write_text

# Stands in the output folder while a run is under way: its settings, and by its date the run's start.
_UNFINISHED = ".dnakit-unfinished"
# Stays in the output folder of a table: a line of JSON for each output, with a digest of what it was made from.
SOURCES = ".dnakit-sources"
_SOURCES_HEADER = {"format": "dnakit sources", "version": 1}


def _files_behind(source: Name) -> list[str]:
    """The file itself, an archive, or those words of a command that name files."""
    name = os.fspath(source)
    if os.path.isfile(name):
        return [name]
    if is_command(name):
        return [word for word in (word.strip("|<'\"") for word in name.split()) if os.path.isfile(word)]
    with suppress(DnakitError):
        return [archive for archive in [parse_location(name).source] if os.path.isfile(archive)]
    return []


def source_digest(location: str) -> str:
    """Changes when a script's entry points to other audio, or when that is replaced, even by an older file."""
    facts = [(os.path.getsize(file), os.stat(file).st_mtime_ns) for file in _files_behind(location)]
    return hashlib.sha256(json.dumps([location, facts]).encode()).hexdigest()[:32]


def _read_sources(path: Path) -> dict[str, str]:
    """A line that an interruption cut short is passed over; its output is then made again."""
    sources = {}
    for line in path.read_bytes().splitlines():
        with suppress(ValueError, TypeError, LookupError):
            entry = json.loads(line)
            sources[entry["output"]] = entry["source"]
    return sources


class OutputFolder:
    """The outputs of one run. Without `resume`, nothing that is there counts as finished."""

    def __init__(self, path: Path, resume: bool) -> None:
        self._path = path
        self._resume = resume
        self._run_began = 0
        self._ledger = path / SOURCES
        # None where a release that kept no ledger wrote the folder: then only the dates can tell.
        self._sources = _read_sources(self._ledger) if self._ledger.is_file() else None
        self._is_recording = False

    @contextmanager
    def running(self, settings: Mapping[str, object]) -> Iterator[None]:
        """What an interrupted run made is kept only under the same settings, and what is older than that run never."""
        mark = self._path / _UNFINISHED
        is_new = not self._path.exists()
        settings_text = json.dumps(settings, sort_keys=True)
        self._path.mkdir(parents=True, exist_ok=True)
        if not self._resume:
            write_text(mark, settings_text)
        elif not mark.exists():
            write_text(mark, settings_text)
            os.utime(mark, ns=(0, 0))
        elif mark.read_text(errors="replace") != settings_text:
            raise DnakitError(
                f"{self._path}: the interrupted run had other settings; repeat them, or leave out --resume"
            )
        self._run_began = mark.stat().st_mtime_ns
        try:
            yield
            mark.unlink(missing_ok=True)
        finally:
            if is_new and list(self._path.iterdir()) == [mark]:
                mark.unlink()
                self._path.rmdir()

    def _name(self, target: Path) -> str:
        return target.relative_to(self._path).as_posix()

    def is_finished(self, source: Name, digest: str, target: Path) -> bool:
        """`digest` is empty for a file in a folder, whose output's name already says what it was made from."""
        if not (self._resume and target.is_file()):
            return False
        if digest and self._sources is not None and self._sources.get(self._name(target)) != digest:
            return False
        changed = max((os.stat(file).st_mtime_ns for file in _files_behind(source)), default=0)
        return target.stat().st_mtime_ns >= max(changed, self._run_began)

    def record(self, target: Path, digest: str) -> None:
        """Note what `target` is made from; with no digest, that it is about to be replaced."""
        if not self._is_recording:
            known = ({"output": name, "source": source} for name, source in (self._sources or {}).items())
            write_text(self._ledger, "".join(json.dumps(line) + "\n" for line in (_SOURCES_HEADER, *known)))
            self._is_recording = True
        with self._ledger.open("a", encoding="utf-8") as file:
            file.write(json.dumps({"output": self._name(target), "source": digest}) + "\n")
