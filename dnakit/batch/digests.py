"""The one rule for resuming: work is kept under a digest of its input, its settings and models, and the release."""

import hashlib
import json
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dnakit.errors import DnakitError
from dnakit.io.audio_folders import AUDIO_SUFFIXES
from dnakit.io.commands import is_command
from dnakit.io.specifiers import parse_location
from dnakit.io.streams import Name
from dnakit.version import __version__

_EXPANDED = re.compile(r"[$`*?\[{~]|\bcd\b")  # a shell makes other names of these
_PROBES = 16
_PROBE_BYTES = 4096


def work_digest(*facts: object) -> str:
    """Of all that a result depends on. The facts are whatever JSON can hold."""
    return hashlib.sha256(json.dumps([__version__, *facts], sort_keys=True).encode()).hexdigest()[:32]


def _named_in(command: str) -> list[str]:
    words = [word.strip("|<'\"") for word in command.split()]
    with suppress(ValueError):
        lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        words += [part for word in lexer for part in (word, word.partition("=")[2])]
    return [word for word in dict.fromkeys(words) if os.path.isfile(word)]


def files_behind(source: Name) -> list[str]:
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


def sampled_digest(name: Name) -> str:
    """Of its size and a sample of its bytes. Empty if it is not there."""
    if not os.path.isfile(name):
        return ""
    return hashlib.sha256(b"".join([b"%d" % os.path.getsize(name), *_probes(os.fspath(name))])).hexdigest()[:16]


def source_digest(source: Name) -> str:
    """Changes when other audio stands behind the source, and not when its folder is moved.

    Empty for a pipe, and for a command that does not plainly name its audio files. Then only what it gives can tell.
    """
    files = files_behind(source)
    is_file = os.path.isfile(source)
    names_audio = any(Path(file).suffix.lower() in AUDIO_SUFFIXES for file in files)
    if not files or (not is_file and is_command(str(source)) and (_EXPANDED.search(str(source)) or not names_audio)):
        return ""
    facts = [(sampled_digest(file), os.stat(file).st_mtime_ns) for file in files]
    return work_digest("" if is_file else os.fspath(source), facts)
