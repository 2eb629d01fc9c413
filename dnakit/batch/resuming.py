"""Which outputs in a folder a resumed run may keep."""

import hashlib
import json
import os
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from dnakit.errors import DnakitError
from dnakit.io.audio import AUDIO_SUFFIXES
from dnakit.io.specifiers import parse_location
from dnakit.io.streams import Name, is_command, write_text

# Stands in the output folder while a run is under way: its settings, and by its date the run's start.
_UNFINISHED = ".dnakit-unfinished"
# Stays in the output folder: a line of JSON for each output, with a digest of what it was made from.
SOURCES = ".dnakit-sources"
_SOURCES_HEADER = {"format": "dnakit sources", "version": 1}
_EXPANDED = re.compile(r"[$`*?\[{~]|\bcd\b")  # a shell makes other names of these
_FIRST_DIGITS = 32  # all that a digest had before it covered the files' contents
_PROBES = 16
_PROBE_BYTES = 4096


def _named_in(command: str) -> list[str]:
    words = [word.strip("|<'\"") for word in command.split()]
    with suppress(ValueError):
        lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        words += [part for word in lexer for part in (word, word.partition("=")[2])]
    return [word for word in dict.fromkeys(words) if os.path.isfile(word)]


def _files_behind(source: Name) -> list[str]:
    """The file itself, an archive, or those words of a command that name files."""
    name = os.fspath(source)
    if os.path.isfile(name):
        return [name]
    if is_command(name):
        return _named_in(name)
    with suppress(DnakitError):
        return [archive for archive in [parse_location(name).source] if os.path.isfile(archive)]
    return []


def _probes(name: str) -> Iterator[bytes]:
    """Enough of a file to tell it from another of the same size and date, as archives and copies leave them."""
    with suppress(OSError), open(name, "rb") as file:
        for start in range(0, os.path.getsize(name), max(os.path.getsize(name) // _PROBES, _PROBE_BYTES)):
            file.seek(start)
            yield file.read(_PROBE_BYTES)


def source_digest(source: Name, label: str, track: str) -> str:
    """Changes when other audio stands behind the source. `label` names it, wherever its folder is moved.

    Empty for a command that does not plainly name its audio files. Then only what it writes can tell.
    """
    files = _files_behind(source)
    names_audio = any(Path(file).suffix.lower() in AUDIO_SUFFIXES for file in files)
    if isinstance(source, str) and is_command(source) and (_EXPANDED.search(source) or not names_audio):
        return ""
    facts = [(os.path.getsize(file), os.stat(file).st_mtime_ns) for file in files]
    of_facts = hashlib.sha256(json.dumps([label, facts, track] if track else [label, facts]).encode())
    of_contents = hashlib.sha256(b"".join(probe for file in files for probe in _probes(file)))
    return of_facts.hexdigest()[:_FIRST_DIGITS] + of_contents.hexdigest()[:16]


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

    def earlier_digest(self, target: Path) -> str:
        """Of what an output that may be kept was made from."""
        is_there = self._resume and target.is_file() and target.stat().st_mtime_ns >= self._run_began
        return (self._sources or {}).get(self._name(target), "") if is_there else ""

    def is_finished(self, source: Name, digest: str, target: Path) -> bool:
        if not (self._resume and digest and target.is_file()):
            return False
        facts = [os.stat(file) for file in _files_behind(source)]
        changes = [fact.st_mtime_ns for fact in facts]
        if self._sources is None:
            changes += [fact.st_ctime_ns for fact in facts]  # a file that was moved here keeps its other date
        elif self.earlier_digest(target) not in (digest, digest[:_FIRST_DIGITS]):
            return False
        return target.stat().st_mtime_ns >= max([*changes, self._run_began])

    def record(self, target: Path, digest: str) -> None:
        """Note what `target` is made from; with no digest, that it is about to be replaced."""
        if not self._is_recording:
            known = ({"output": name, "source": source} for name, source in (self._sources or {}).items())
            write_text(self._ledger, "".join(json.dumps(line) + "\n" for line in (_SOURCES_HEADER, *known)))
            self._is_recording = True
        with self._ledger.open("a", encoding="utf-8") as file:
            file.write(json.dumps({"output": self._name(target), "source": digest}) + "\n")
