"""Denoising many recordings: a folder, a table or a data dir, in parallel, and on from an interruption."""

import json
import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from dnakit.batch.audio_file import WavDenoiser, key_for, refuse_overwriting
from dnakit.batch.folders import plan_folder
from dnakit.batch.tracks import TrackWriter
from dnakit.batch.workers import CorpusOptions, Workers
from dnakit.denoise.base import Estimate
from dnakit.errors import DnakitError, located
from dnakit.io.archive import MatrixWriter
from dnakit.io.audio import Audio, audio_table
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import FEATURE_TABLES, DataDir
from dnakit.io.streams import Name, check_table_entry, safe_file_name, write_text
from dnakit.io.tables import Table
from dnakit.io.text import write_table
from dnakit.progress import audio_progress

# Stands in the output folder while a run is under way: its settings, and by its date the run's start.
_UNFINISHED = ".dnakit-unfinished"
log = logging.getLogger("dnakit")


class _Task(NamedTuple):
    key: str
    where: str  # in its table; empty for a file in a folder
    source: Name
    target: Path
    is_copy: bool = False  # the source is a temporary file


class _Outcome(NamedTuple):
    seconds: float
    estimates: list[Estimate]
    error: str = ""


def _denoise(denoiser: WavDenoiser, with_tracks: bool, task: _Task) -> _Outcome:
    estimates: list[Estimate] = []
    try:
        if isinstance(task.source, str):
            check_table_entry(task.source)
        task.target.parent.mkdir(parents=True, exist_ok=True)
        name = f"'{task.key}'" if task.is_copy else ""
        return _Outcome(
            denoiser.file(task.source, task.target, estimates.append if with_tracks else None, name), estimates
        )
    except DnakitError as error:
        return _Outcome(0, [], f"{task.where}: {error}" if task.where else str(error))
    except (FileExistsError, NotADirectoryError, IsADirectoryError) as error:
        return _Outcome(0, [], f"{task.source}: cannot write {task.target}: {error.strerror}")
    finally:
        if task.is_copy:
            os.unlink(task.source)


class BatchDenoiser:
    def __init__(self, denoiser: WavDenoiser, tracks: TrackWriter, options: CorpusOptions) -> None:
        if options.resume and tracks.active:
            raise DnakitError("--resume cannot go with the --write options, whose tables would lack what is skipped")
        self._denoiser, self._tracks, self._options = denoiser, tracks, options
        self._since = 0
        self._done = self._kept = self._failed = 0

    @contextmanager
    def _marked(self, folder: Path) -> Iterator[None]:
        """What an interrupted run made is kept only under the same settings, and what is older than that run never."""
        mark, is_new = folder / _UNFINISHED, not folder.exists()
        settings = json.dumps({**self._denoiser.setup.identity(), **self._denoiser.bits.as_dict()}, sort_keys=True)
        folder.mkdir(parents=True, exist_ok=True)
        if not self._options.resume:
            write_text(mark, settings)
        elif not mark.exists():
            write_text(mark, settings)
            os.utime(mark, ns=(0, 0))
        elif mark.read_text(errors="replace") != settings:
            raise DnakitError(f"{folder}: the interrupted run had other settings; repeat them, or leave out --resume")
        self._since = mark.stat().st_mtime_ns
        try:
            yield
            mark.unlink(missing_ok=True)
        finally:
            if is_new and list(folder.iterdir()) == [mark]:
                mark.unlink()
                folder.rmdir()

    def _is_finished(self, source: Name, target: Path) -> bool:
        if not (self._options.resume and target.is_file()):
            return False
        changed = os.stat(source).st_mtime_ns if os.path.isfile(source) else 0
        return target.stat().st_mtime_ns >= max(changed, self._since)

    def _run(self, tasks: Iterable[_Task], finished: Callable[[_Task], None], failed: Callable[[str], None]) -> None:
        def settle(task: _Task, outcome: _Outcome) -> None:
            if outcome.error:
                self._failed += 1
                failed(outcome.error)
                return
            with self._tracks.entry(task.key):
                for estimate in outcome.estimates:
                    self._tracks.add(estimate)
            finished(task)
            self._done += 1
            advance(outcome.seconds)

        if self._options.nj > 1:
            # Once, so that the workers do not each load, or compile, the kernels.
            self._denoiser.warm_up()
        work = partial(_denoise, self._denoiser, self._tracks.active)
        with Workers(work, self._options.nj) as workers, audio_progress() as advance:
            for task in tasks:
                if not task.is_copy and self._is_finished(task.source, task.target):
                    self._kept += 1
                    finished(task)
                else:
                    workers.submit(task, partial(settle, task))
            workers.finish_all()

    def _report(self, skipped: int = 0) -> None:
        log.info("done %d, skipped %d%s", self._done, skipped, f", kept {self._kept} from before" * bool(self._kept))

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
                    yield _Task(key_for(output.relative_to(target).with_suffix("")), "", path, output)

        with self._marked(target):
            self._run(tasks(), lambda _: None, partial(log.error, "error: %s"))
        if self._failed:
            raise DnakitError(f"{source}: {self._failed} of {len(plan)} files failed")
        self._report()

    def _table(self, table: Table[Audio], folder: Path, finished: Callable[[_Task], None]) -> None:
        """Each entry becomes folder/KEY.wav."""
        originals, names = {os.path.realpath(location) for location in table.locations()}, set[str]()

        def target_of(key: str) -> Path:
            name = safe_file_name(key)
            # Many file systems ignore case.
            path = folder / f"{name}{f'%%{len(names)}' * (name.casefold() in names)}.wav"
            names.add(path.stem.casefold())
            if os.path.realpath(path) in originals:
                raise DnakitError(f"the output {path} would overwrite an input; name another folder")
            return path

        def copied(scratch: str, key: str, audio: Audio) -> _Task:
            """An archive cannot be read twice, or by another process."""
            if self._is_finished("", target := target_of(key)):
                return _Task(key, table.name, "", target)
            write_audio(copy := Path(scratch, target.name), audio.blocks(), audio.rate, audio.channels, audio.subtype)
            return _Task(key, table.name, copy, target, is_copy=True)

        def failed(message: str) -> None:
            table.skip_or_raise(DnakitError(message))

        if table.specifier.is_script:
            self._run((_Task(key, where, at, target_of(key)) for where, key, at in table.rows()), finished, failed)
        else:
            with tempfile.TemporaryDirectory() as scratch:
                self._run((task for _, task in table.map(partial(copied, scratch))), finished, failed)
        if not self._done + self._kept:
            raise DnakitError(f"{table.name}: no {'usable ' if table.skipped else ''}entries")
        self._report(table.skipped)

    def table_to_folder(self, rspecifier: str, target: Path) -> None:
        """Write KEY.wav for each entry, and last of all a wav.scp that lists them."""
        table, written = audio_table(rspecifier), dict[str, str]()
        refuse_overwriting(table.specifier.source, target / "wav.scp")

        def finished(task: _Task) -> None:
            if not written:
                (target / "wav.scp").unlink(missing_ok=True)
            written[task.key] = str(task.target)

        with self._marked(target):
            self._table(table, target, finished)
            write_table(target / "wav.scp", written)

    def table_to_archive(self, rspecifier: str, wspecifier: str) -> None:
        if self._options.resume:
            raise DnakitError("--resume needs a folder to write to, not an archive")

        def finished(task: _Task) -> None:
            with located(f"key '{task.key}'"):
                writer.write_file(task.key, task.target)
            task.target.unlink()

        with MatrixWriter(wspecifier) as writer, tempfile.TemporaryDirectory() as scratch:
            self._table(audio_table(rspecifier), Path(scratch), finished)

    def data_dir(self, data: DataDir, target: Path) -> None:
        """Whole recordings are denoised, so `segments` stays true. Features of the noisy audio are not carried over."""
        if data.path.resolve() == target.resolve():
            raise DnakitError(f"{target}: the output would overwrite the input; name another folder")
        if stale := [name for name in FEATURE_TABLES if name in data.tables]:
            log.info("%s: left out, as they describe the noisy audio: %s", data.path, ", ".join(stale))
        tables = {name: table for name, table in data.tables.items() if name not in FEATURE_TABLES}
        recordings, written = data.table("wav.scp"), dict[str, str]()
        table = audio_table(f"scp:{data.path / 'wav.scp'}")
        table.keep_only(recordings.keys())
        with self._marked(target):
            if recordings:
                self._table(table, target / "wav", lambda task: written.update({task.key: str(task.target)}))
            replace(data, tables=tables | {"wav.scp": written}).write(target)
