"""Denoising many recordings: a folder, a table or a data dir, in parallel, and on from an interruption."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnakit.batch.audio_file import WavDenoiser
from dnakit.batch.by_products import ByProducts, Known
from dnakit.batch.file_names import FileNames, key_for
from dnakit.batch.folders import plan_folder
from dnakit.batch.resuming import OutputFolder, source_digest
from dnakit.batch.workers import CorpusOptions, Workers
from dnakit.errors import DnakitError, located
from dnakit.io.archive import MatrixWriter
from dnakit.io.audio import Audio, audio_table, open_audio
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import FEATURE_TABLES, DataDir
from dnakit.io.streams import Name, check_table_entry, describe, refuse_overwriting
from dnakit.io.tables import Table
from dnakit.io.text import write_table
from dnakit.progress import audio_progress

log = logging.getLogger("dnakit")


class _Task(NamedTuple):
    key: str
    where: str  # in its table; empty for a file in a folder
    source: Name
    target: Path
    digest: str  # of the source; empty if only running it can tell
    is_copy: bool = False  # the source is a temporary file
    earlier_digest: str = ""  # of what such a source gave last time


class _Outcome(NamedTuple):
    seconds: float
    known: list[Known]
    error: str = ""
    digest: str = ""
    is_kept: bool = False


def _denoise(denoiser: WavDenoiser, with_tables: bool, with_estimates: bool, task: _Task) -> _Outcome:
    known: list[Known] = []

    def keep(new: Known) -> None:
        known.append(new if with_estimates else new._replace(estimate=None))

    listener = keep if with_tables else None
    name = f"'{task.key}'" if task.is_copy else describe(task.source)
    track = denoiser.tracks.audio_track
    try:
        if isinstance(task.source, str):
            check_table_entry(task.source)
        task.target.parent.mkdir(parents=True, exist_ok=True)
        refuse_overwriting(task.source, task.target)
        with open_audio(task.source, track) as audio:
            digest = task.digest or ("" if denoiser.playbacks else audio.digest + track)
            if digest and digest == task.earlier_digest:
                return _Outcome(0, [], digest=digest, is_kept=True)
            return _Outcome(denoiser.opened(audio, task.key, task.target, listener, name), known, digest=digest)
    except DnakitError as error:
        return _Outcome(0, [], f"{task.where}: {error}" if task.where else str(error))
    except (FileExistsError, NotADirectoryError, IsADirectoryError) as error:
        return _Outcome(0, [], f"{task.source}: cannot write {task.target}: {error.strerror}")
    finally:
        if task.is_copy:
            os.unlink(task.source)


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
    """Runs one denoiser over many recordings. Each public method takes one kind of input to one kind of output."""

    def __init__(self, denoiser: WavDenoiser, tables: ByProducts, options: CorpusOptions) -> None:
        if options.resume and tables.active:
            raise DnakitError("--resume cannot go with the --write options, whose tables would lack what is skipped")
        self._denoiser = denoiser
        self._audio_track = denoiser.tracks.audio_track
        self._tables = tables
        self._options = options
        self._done = self._kept = self._failed = 0

    @contextmanager
    def _writing_to(self, folder: Path) -> Iterator[None]:
        self._output = OutputFolder(folder, self._options.resume)
        with self._output.running(self._denoiser.identity()):
            yield

    def _is_finished(self, task: _Task) -> bool:
        return self._output.is_finished("" if task.is_copy else task.source, task.digest, task.target)

    def _with_playback(self, task: _Task) -> _Task:
        playbacks = self._denoiser.playbacks
        return task._replace(digest=playbacks.digest(task.key, task.digest)) if playbacks else task

    def _run(self, tasks: Iterable[_Task], finished: Callable[[_Task], None], failed: Callable[[str], None]) -> None:
        def settle(task: _Task, outcome: _Outcome) -> None:
            if outcome.error:
                self._failed += 1
                failed(outcome.error)
                return
            with self._tables.entry(task.key):
                for known in outcome.known:
                    self._tables.add(known)
            self._output.record(task.target, outcome.digest)
            finished(task)
            self._kept += outcome.is_kept
            self._done += not outcome.is_kept
            advance(outcome.seconds)

        if self._options.nj > 1:
            # Once, so that the workers do not each load, or compile, the kernels.
            self._denoiser.warm_up()
        work = partial(_denoise, self._denoiser, self._tables.active, self._tables.tracks.active)
        with Workers(work, self._options.nj) as workers, audio_progress() as advance:
            for task in map(self._with_playback, tasks):
                for table in self._tables.speech.outputs:
                    refuse_overwriting(task.source, table)
                if self._is_finished(task):
                    self._kept += 1
                    self._output.record(task.target, task.digest)
                    finished(task)
                    if task.is_copy:
                        os.unlink(task.source)
                    continue
                earlier_digest = "" if task.digest else self._output.earlier_digest(task.target)
                if task.target.exists():
                    self._output.record(task.target, "")
                workers.submit(task._replace(earlier_digest=earlier_digest), partial(settle, task))
            workers.finish_all()

    def _report(self, skipped: int = 0) -> None:
        kept = f", kept {self._kept} from before" if self._kept else ""
        log.info("done %d, skipped %d%s", self._done, skipped, kept)

    def folder(self, source: Path, target: Path) -> None:
        """Mirror the folder. A bad file does not stop the others."""
        plan = plan_folder(source, target)
        originals = {path.resolve() for path in plan}

        def tasks() -> Iterator[_Task]:
            for path, output in plan.items():
                if output.resolve() in originals:
                    log.error("error: %s: its output %s would overwrite an input", path, output)
                    self._failed += 1
                else:
                    digest = source_digest(path, path.relative_to(source).as_posix(), self._audio_track)
                    yield _Task(key_for(output.relative_to(target).with_suffix("")), "", path, output, digest)

        with self._writing_to(target):
            self._run(tasks(), lambda _: None, partial(log.error, "error: %s"))
        if self._failed:
            raise DnakitError(f"{source}: {self._failed} of {len(plan)} files failed")
        self._report()

    def _table(self, table: Table[Audio], folder: Path, finished: Callable[[_Task], None]) -> None:
        """Each entry becomes folder/KEY.wav."""
        names = FileNames(folder, table.locations())

        def listed() -> Iterator[_Task]:
            for where, key, location in table.rows():
                yield _Task(
                    key, where, location, names.target_of(key), source_digest(location, location, self._audio_track)
                )

        def copied(scratch: str, key: str, audio: Audio) -> _Task:
            """An archive cannot be read twice, or by another process."""
            target = names.target_of(key)
            copy = Path(scratch, target.name)
            digest = hashlib.sha256(str(audio.rate).encode())

            def blocks() -> Iterator[np.ndarray]:
                for block in audio.blocks():
                    digest.update(block.tobytes())
                    yield block

            write_audio(copy, blocks(), audio.rate, audio.channels, audio.subtype)
            return _Task(key, table.name, copy, target, digest.hexdigest()[:32], is_copy=True)

        def failed(message: str) -> None:
            table.skip_or_raise(DnakitError(message))

        if table.specifier.is_script:
            self._run(listed(), finished, failed)
        else:
            with tempfile.TemporaryDirectory() as scratch:
                self._run((task for _, task in table.map(partial(copied, scratch))), finished, failed)
        if not self._done + self._kept:
            raise DnakitError(f"{table.name}: no {'usable ' if table.skipped else ''}entries")
        self._report(table.skipped)

    def table_to_folder(self, rspecifier: str, target: Path) -> None:
        """Write KEY.wav for each entry, and last of all a wav.scp that lists them."""
        table = audio_table(rspecifier)
        script = target / "wav.scp"
        refuse_overwriting(table.specifier.source, script)
        written: dict[str, str] = {}

        def finished(task: _Task) -> None:
            if not written:
                script.unlink(missing_ok=True)
            written[task.key] = str(task.target)

        with self._writing_to(target):
            self._table(table, target, finished)
            write_table(script, written)

    def table_to_archive(self, rspecifier: str, wspecifier: str) -> None:
        """Write an archive of WAV files, in the table's order."""
        if self._options.resume:
            raise DnakitError("--resume needs a folder to write to, not an archive")

        def finished(task: _Task) -> None:
            with located(f"key '{task.key}'"):
                writer.write_file(task.key, task.target)
            task.target.unlink()

        with (
            MatrixWriter(wspecifier) as writer,
            tempfile.TemporaryDirectory() as scratch,
            self._writing_to(Path(scratch)),
        ):
            self._table(audio_table(rspecifier), Path(scratch), finished)

    def data_dir(self, data: DataDir, target: Path) -> None:
        """Whole recordings are denoised, so `segments` stays true. Features of the noisy audio are not carried over."""
        if data.path.resolve() == target.resolve():
            raise DnakitError(f"{target}: the output would overwrite the input; name another folder")
        stale = [name for name in FEATURE_TABLES if name in data.tables]
        if stale:
            log.info("%s: left out, as they describe the noisy audio: %s", data.path, ", ".join(stale))
        tables = {name: table for name, table in data.tables.items() if name not in FEATURE_TABLES}
        if self._denoiser.setup.playback:
            data = _without_channels(data, self._denoiser.setup.playback.options.playback_channels)
        if self._denoiser.setup.beamforming.beamform and data.segments:
            _refuse_merging_talkers(data)
            # Every segment is now in the one channel that is left.
            data = replace(data, segments={key: replace(cut, channel=None) for key, cut in data.segments.items()})
        recordings = data.table("wav.scp")
        table = audio_table(f"scp:{data.path / 'wav.scp'}")
        table.keep_only(recordings.keys())
        written: dict[str, str] = {}
        with self._writing_to(target):
            if recordings:
                self._table(table, target / "wav", lambda task: written.update({task.key: str(task.target)}))
            replace(data, tables=tables | {"wav.scp": written}).write(target)
