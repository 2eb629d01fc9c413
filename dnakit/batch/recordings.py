"""Denoising many recordings: a folder to a folder, a table to a folder or an archive, a data dir to a data dir."""

import logging
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from dnakit.batch.audio_file import WavDenoiser
from dnakit.batch.by_products import ByProducts, FrameResults
from dnakit.batch.driver import Driver, Job, Opened, Reader
from dnakit.batch.file_names import FileNames
from dnakit.batch.inputs import Inputs, Recording
from dnakit.batch.output_folder import OutputFolder
from dnakit.batch.workers import CorpusOptions
from dnakit.errors import DnakitError, located
from dnakit.io import guard
from dnakit.io.archive import MatrixWriter
from dnakit.io.datadir import FEATURE_TABLES, DataDir, check_data_dir_output
from dnakit.io.specifiers import is_table
from dnakit.io.streams import output_folder
from dnakit.io.text import write_table

log = logging.getLogger("dnakit")


class _Denoising(NamedTuple):
    """A job's plan is the name of its file."""

    denoiser: WavDenoiser
    with_tables: bool
    with_estimates: bool

    def identity(self) -> dict[str, object]:
        return self.denoiser.identity()

    def warm_up(self) -> None:
        self.denoiser.warm_up()

    def __call__(self, opened: Opened, name: str, folder: Path) -> tuple[float, list[FrameResults]]:
        results: list[FrameResults] = []

        def keep(new: FrameResults) -> None:
            results.append(new if self.with_estimates else new._replace(estimate=None))

        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        return self.denoiser.write(opened, folder / name, keep if self.with_tables else None), results


def _refuse_merging_talkers(data: DataDir) -> None:
    for recording, utterances in data.reco2utt.items():
        if len({data.segment(utterance).channel or 0 for utterance in utterances}) > 1:
            raise DnakitError(
                f"{data.path / 'segments'}: the utterances of '{recording}' have channels of their own, which "
                "--beamform would merge; leave out that option, or that column"
            )


def _without_channels(data: DataDir, gone: tuple[int, ...]) -> DataDir:
    """The channels above those that are gone get lower numbers."""
    segments = {}
    for key, cut in (data.segments or {}).items():
        if cut.channel in gone:
            raise DnakitError(f"{data.path / 'segments'}: '{key}' lies in channel {cut.channel}, which is the playback")
        segments[key] = replace(cut, channel=cut.channel and cut.channel - sum(cut.channel > other for other in gone))
    return replace(data, segments=segments) if data.segments else data


class BatchDenoiser:
    """Runs one denoiser over the `inputs`."""

    def __init__(
        self, inputs: Inputs, reader: Reader, denoiser: WavDenoiser, tables: ByProducts, options: CorpusOptions
    ) -> None:
        if options.resume and tables.active:
            raise DnakitError("--resume cannot go with the --write options, whose tables would lack what is skipped")
        self._inputs = inputs
        self._reader = reader
        self._denoiser = denoiser
        self._tables = tables
        self._options = options

    def _run(self, target: Path, name_of: Callable[[Recording], str], then: Callable[[str, Path], None]) -> None:
        """`then` gets each key, and the place that its file has or will have."""

        def plan(recording: Recording) -> Job:
            name = name_of(recording)
            return Job(recording, name, name)

        def finished(job: Job, result: list[FrameResults] | None) -> None:
            with self._tables.entry(job.recording.key):
                for results in result or ():
                    self._tables.add(results)
            then(job.recording.key, target / job.name)

        work = _Denoising(self._denoiser, self._tables.active, self._tables.frame_tables.active)
        output = OutputFolder(target, self._options.resume)
        stops_at_first = not self._inputs.folder
        Driver(self._inputs, self._reader, work, self._options.nj, output, stops_at_first).run(plan, finished)

    def _by_key(self, target: Path, subfolder: str) -> dict[str, str]:
        """Each entry becomes KEY.wav. Returns their wav.scp."""
        names = FileNames(Path(subfolder))
        written: dict[str, str] = {}
        self._run(
            target,
            lambda recording: names.target_of(recording.key).as_posix(),
            lambda key, path: written.update({key: str(path)}),
        )
        return written

    def _to_mirror(self, target: Path) -> None:
        for recording in self._inputs:
            self._inputs.refuse_output_at(target, recording.mirrored)
        self._run(target, lambda recording: recording.mirrored.as_posix(), lambda key, path: None)

    def _to_archive(self, wspecifier: str) -> None:
        if self._options.resume:
            raise DnakitError("--resume needs a folder to write to, not an archive")

        def then(key: str, path: Path) -> None:
            with located(f"key '{key}'"):
                writer.write_file(key, path)
            path.unlink()

        names = FileNames(Path())
        with MatrixWriter(wspecifier) as writer, tempfile.TemporaryDirectory() as scratch:
            self._run(Path(scratch), lambda recording: names.target_of(recording.key).name, then)

    def _to_data_dir(self, data: DataDir, target: Path) -> None:
        """Whole recordings are denoised, so `segments` stays true. Features of the noisy audio are not carried over."""
        check_data_dir_output(target)
        stale = [name for name in FEATURE_TABLES if name in data.tables]
        if stale:
            log.info("%s: left out, as they describe the noisy audio: %s", data.path, ", ".join(stale))
        tables = {name: table for name, table in data.tables.items() if name not in FEATURE_TABLES}
        setup = self._denoiser.setup
        if setup.playback:
            data = _without_channels(data, setup.playback.options.playback_channels)
        if setup.beamforming.beamform and data.segments:
            _refuse_merging_talkers(data)
            # Every segment is now in the one channel that is left.
            data = replace(data, segments={key: replace(cut, channel=None) for key, cut in data.segments.items()})
        replace(data, tables=tables | {"wav.scp": self._by_key(target, "wav")}).write(target)

    def write(self, target: str) -> None:
        inputs = self._inputs
        if is_table(target) and not (inputs.folder or inputs.data):
            self._to_archive(target)
        elif inputs.folder:
            self._to_mirror(output_folder(target))
        elif inputs.data:
            self._to_data_dir(inputs.data, output_folder(target))
        else:
            script = output_folder(target) / "wav.scp"
            guard.check_output(script)
            write_table(script, self._by_key(script.parent, ""))
