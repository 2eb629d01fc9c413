"""The recordings behind a command's IN: a file, a folder, a table or a data dir."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from dnakit.batch.digests import files_behind
from dnakit.batch.file_names import key_for
from dnakit.batch.folders import plan_folder
from dnakit.errors import DnakitError
from dnakit.io import guard
from dnakit.io.audio import Audio, audio_table
from dnakit.io.audio_output import write_audio
from dnakit.io.commands import is_command
from dnakit.io.datadir import DataDir
from dnakit.io.specifiers import is_table
from dnakit.io.streams import Name
from dnakit.io.tables import Table


class Recording(NamedTuple):
    key: str
    source: Name
    where: str = ""  # in its table. Only then may the source be a stranger's command
    mirrored: Path = Path()  # of a file in a folder: its audio output, relative to the output folder
    is_copy: bool = False  # of an archive's entry, which cannot be read twice, or by another process


@dataclass
class Inputs:
    """`listed` has the recordings, unless they arrive in an `archive`."""

    name: str
    listed: list[Recording] = field(default_factory=list)
    folder: Path | None = None
    table: Table[Audio] | None = None
    data: DataDir | None = None
    archive: Iterator[Recording] | None = None

    @property
    def is_one_file(self) -> bool:
        return not (self.folder or self.table)

    def __iter__(self) -> Iterator[Recording]:
        return self.archive or iter(self.listed)

    def all(self) -> list[Recording]:
        """For work that must know every key first."""
        if self.archive:
            self.listed = list(self.archive)
            self.archive = None
        return self.listed

    def refuse_output_at(self, target: Path, name: Name) -> None:
        """A later run would take it for a recording. A `target` inside the folder is left out of the search."""
        if self.folder and not target.resolve().is_relative_to(self.folder.resolve()):
            path = target / name
            if path.resolve().is_relative_to(self.folder.resolve()):
                raise DnakitError(f"{path}: the output would land among the recordings; name another folder")


def is_data_dir(source: str) -> bool:
    return Path(source, "wav.scp").is_file()


def holds_many(source: str) -> bool:
    return os.path.isdir(source) or is_table(source) or source.endswith(".scp")


def key_of_file(source: str) -> str:
    return "recording" if source == "-" or is_command(source) else key_for(Path(source).stem)


def _in_folder(source: Path, target: Path, separator: str) -> list[Recording]:
    mirrored = {path: output.relative_to(target) for path, output in plan_folder(source, target).items()}
    return [
        Recording(key_for(separator.join(name.with_suffix("").parts)), path, mirrored=name)
        for path, name in mirrored.items()
    ]


def refuse_equal_keys(recordings: list[Recording]) -> None:
    """Two files of a folder may differ in their suffix alone."""
    first: dict[str, Recording] = {}
    for recording in recordings:
        other = first.setdefault(recording.key, recording)
        if other is not recording:
            raise DnakitError(
                f"{recording.source}: it and {other.source} would both be the recording '{other.key}'; rename one"
            )


def _copied(scratch: str, where: str, key: str, audio: Audio) -> Recording:
    descriptor, name = tempfile.mkstemp(".wav", dir=scratch)
    os.close(descriptor)
    write_audio(name, audio.blocks(), audio.rate, audio.channels, audio.subtype)
    return Recording(key, Path(name), where, is_copy=True)


def _of_table(source: str, job: int, num_jobs: int, stack: ExitStack) -> Inputs:
    data = None
    if is_data_dir(source):
        data = DataDir.read(source)
        data = data.share(job, num_jobs, by_recording=True) if num_jobs > 1 else data
        table = audio_table(f"scp:{data.path / 'wav.scp'}")
        table.keep_only(data.table("wav.scp").keys())
    else:
        table = audio_table(source if is_table(source) else f"scp:{source}")
    if not table.specifier.is_script:
        scratch = stack.enter_context(tempfile.TemporaryDirectory())
        copies = (recording for _, recording in table.map(partial(_copied, scratch, table.name)))
        return Inputs(table.name, table=table, archive=copies)
    listed = [Recording(key, location, where) for where, key, location in table.rows()]
    if not (listed or data):
        raise DnakitError(f"{table.name}: no entries")
    return Inputs(table.name, listed, table=table, data=data)


@contextmanager
def open_inputs(source: str, target: str, job: int = 1, num_jobs: int = 1, separator: str = "/") -> Iterator[Inputs]:
    """A folder's files leave out `target`. In their keys, `separator` stands between a subfolder and a name."""
    if num_jobs > 1 and not is_data_dir(source):
        raise DnakitError(f"{source}: --num-jobs shares out a data dir; for anything else use --nj")
    if os.path.isdir(source) and Path(source).resolve() == Path(target).resolve():
        raise DnakitError(f"{target}: the output would overwrite the input; name another folder")
    with ExitStack() as stack:
        if not holds_many(source):
            inputs = Inputs(source, [Recording(key_of_file(source), source)])
        elif os.path.isdir(source) and not is_data_dir(source):
            inputs = Inputs(source, _in_folder(Path(source), Path(target), separator), folder=Path(source))
        else:
            inputs = _of_table(source, job, num_jobs, stack)
        guard.note_inputs(file for recording in inputs.listed for file in files_behind(recording.source))
        yield inputs
