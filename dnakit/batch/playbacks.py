"""Which playback belongs to which recording."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from dnakit.audio.builder.playback import Playback
from dnakit.audio.playback.options import PlaybackOptions, check_channels
from dnakit.batch.digests import files_behind, source_digest
from dnakit.batch.file_names import key_for
from dnakit.errors import DnakitError, located
from dnakit.io import guard
from dnakit.io.audio import Audio, audio_table, open_audio
from dnakit.io.audio_folders import find_audio
from dnakit.io.commands import table_entry
from dnakit.io.specifiers import is_table
from dnakit.io.streams import Name, describe
from dnakit.options import Options, option


@dataclass(frozen=True, kw_only=True)
class PlaybackSource(Options):
    HEADING = PlaybackOptions.HEADING
    playback: str = option("", "What the loudspeaker played: a file, or a folder or table with the recordings' keys")


def _in_folder(folder: Path) -> dict[str, list[Name]]:
    found: dict[str, list[Name]] = {}
    for path in find_audio(folder):
        parts = path.relative_to(folder).with_suffix("").parts
        for key in {key_for(separator.join(parts)) for separator in "/-"}:
            found.setdefault(key, []).append(path)
    return found


def _in_table(name: str) -> dict[str, list[Name]]:
    table = audio_table(name if is_table(name) else f"scp:{name}")
    if not table.specifier.is_script:
        raise DnakitError(f"{name}: playback is looked up by key, so it needs an scp file and not an archive")
    return {key: [location] for _, key, location in table.rows()}


class Playbacks:
    """`name` is as `--playback` takes it. One file serves every recording."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._by_key: dict[str, list[Name]] | None = None
        if Path(name, "wav.scp").is_file():
            self._by_key = _in_table(os.path.join(name, "wav.scp"))
        elif os.path.isdir(name):
            self._by_key = _in_folder(Path(name))
        elif is_table(name) or name.endswith(".scp"):
            self._by_key = _in_table(name)
        sources = [name] if self._by_key is None else [source for found in self._by_key.values() for source in found]
        guard.note_inputs(file for source in sources for file in files_behind(source))

    def source_of(self, key: str) -> Name:
        if self._by_key is None:
            return self._name
        sources = self._by_key.get(key, [])
        if len(sources) != 1:
            cause = f"both {sources[0]} and {sources[1]} could be the" if sources else "it has no"
            raise DnakitError(f"{self._name}: {cause} playback for '{key}'")
        return table_entry(sources[0]) if isinstance(sources[0], str) else sources[0]

    @contextmanager
    def open(self, key: str) -> Iterator[Audio]:
        source = self.source_of(key)
        with open_audio(source) as audio:
            with located(describe(source)):
                check_channels(audio.channels)
            yield audio

    def digest(self, key: str) -> str:
        """Empty if only reading the playback can tell."""
        return source_digest(self.source_of(key))


@contextmanager
def open_playback(playbacks: Playbacks | None, key: str) -> Iterator[Playback | None]:
    if playbacks is None:
        yield None
        return
    with playbacks.open(key) as audio:
        yield Playback(audio.blocks(), audio.rate)
