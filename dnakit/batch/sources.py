"""The recordings behind a file, a folder or a table, for commands that write tables of their own."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from dnakit.batch.file_names import key_for
from dnakit.batch.folders import plan_folder
from dnakit.errors import DnakitError
from dnakit.io.audio import Audio, audio_table
from dnakit.io.audio_output import write_audio
from dnakit.io.specifiers import is_table
from dnakit.io.streams import Name, is_command, refuse_overwriting, safe_file_name


class Sources(NamedTuple):
    by_key: dict[str, Name]
    skips_bad: bool = False  # as a table's `p` asks
    are_copies: bool = False  # which are gone afterwards


def _from_folder(source: Path, target: Path, separator: str) -> Sources:
    sources: dict[str, Name] = {}
    for path, output in plan_folder(source, target).items():
        key = key_for(separator.join(output.relative_to(target).with_suffix("").parts))
        if key in sources:
            raise DnakitError(f"{path}: it and {sources[key]} would both be the recording '{key}'; rename one")
        sources[key] = path
    return Sources(sources)


def _from_table(rspecifier: str, refuse: Callable[[Name], None], scratch: Path) -> Sources:
    table = audio_table(rspecifier)
    refuse(table.specifier.source)
    if table.specifier.is_script:
        return Sources({key: location for _, key, location in table.rows()}, table.specifier.permissive)

    def copied(key: str, audio: Audio) -> Name:
        """An archive cannot be read twice, or by another process."""
        copy = Path(tempfile.mkdtemp(dir=scratch), f"{safe_file_name(key)}.wav")
        write_audio(copy, audio.blocks(), audio.rate, audio.channels, audio.subtype)
        return copy

    return Sources(dict(table.map(copied)), table.specifier.permissive, are_copies=True)


def key_of_file(source: str) -> str:
    return "recording" if source == "-" or is_command(source) else key_for(Path(source).stem)


@contextmanager
def open_sources(source: str, target: Path, separator: str) -> Iterator[Sources]:
    """`target` is the output, a file or a data dir. `separator` stands between a subfolder and a file in keys."""

    def refuse(table: Name) -> None:
        for written in (target, target / "wav.scp"):
            refuse_overwriting(table, written)

    with tempfile.TemporaryDirectory() as scratch:
        if os.path.isdir(source):
            sources = _from_folder(Path(source), target, separator)
        elif is_table(source) or source.endswith(".scp"):
            sources = _from_table(source if is_table(source) else f"scp:{source}", refuse, Path(scratch))
        else:
            sources = Sources({key_of_file(source): source})
        if not sources.by_key:
            raise DnakitError(f"{source}: no entries")
        yield sources
