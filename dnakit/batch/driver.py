"""The one driver for files: each recording is a job, which is done, kept from before, skipped or failed."""

import hashlib
import logging
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from dnakit.audio.builder.playback import Playback
from dnakit.batch.digests import source_digest, work_digest
from dnakit.batch.inputs import Inputs, Recording
from dnakit.batch.output_folder import FINISHED, OutputFolder
from dnakit.batch.playbacks import Playbacks, open_playback
from dnakit.batch.workers import Workers
from dnakit.errors import DnakitError
from dnakit.io.audio import Audio, open_audio
from dnakit.io.commands import table_entry
from dnakit.io.streams import Name, describe
from dnakit.util.progress import audio_progress

Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)
log = logging.getLogger("dnakit")


class Opened(NamedTuple):
    """A recording, ready to be read. `name` stands for it in messages."""

    key: str
    name: str
    audio: Audio
    playback: Playback | None


class Reader(NamedTuple):
    """How every recording of a run is opened."""

    audio_track: str = ""
    playbacks: Playbacks | None = None

    @contextmanager
    def open(self, recording: Recording) -> Iterator[Opened]:
        source: Name = recording.source
        if recording.where and not recording.is_copy:
            source = table_entry(str(source))
        name = f"'{recording.key}'" if recording.is_copy else describe(source)
        with open_audio(source, self.audio_track) as audio, open_playback(self.playbacks, recording.key) as playback:
            yield Opened(recording.key, name, audio, playback)


class Work(Protocol[Result_co]):
    """What a command does with one recording. With several processes it must pickle."""

    def identity(self) -> dict[str, object]:
        """All settings and models that the output depends on."""

    def warm_up(self) -> None:
        """Load the kernels, so that the workers do not each compile them."""

    def __call__(self, opened: Opened, plan: Any, folder: Path, /) -> tuple[float, Result_co]:
        """Write the files that the job's `plan` names below `folder`. Returns the audio's seconds, and a result."""


class Job(NamedTuple):
    """`name` tells it from the others that write to the same folder. `plan` is whatever JSON can hold."""

    recording: Recording
    name: str = ""
    plan: Any = None


class _Task(NamedTuple):
    job: Job
    staging: Path | None
    resume: bool
    finished_digest: str


class _Outcome(NamedTuple):
    seconds: float = 0.0
    result: Any = None
    digest: str = ""
    staged: Path | None = None
    is_kept: bool = False
    error: str = ""


def _digest(settings: str, reader: Reader, job: Job, of_audio: str) -> str:
    """Empty if there is no telling whether the input is the same."""
    of_playback = reader.playbacks.digest(job.recording.key) if reader.playbacks else "none"
    return work_digest(settings, job.name, job.plan, of_audio, of_playback) if of_audio and of_playback else ""


def _whole_digest(recording: Recording) -> str:
    with open(recording.source, "rb") as copy:
        return hashlib.file_digest(copy, "sha256").hexdigest()


def _kept(task: _Task, digest: str) -> _Outcome | None:
    if not (digest and task.staging):
        return None
    if digest == task.finished_digest:
        return _Outcome(digest=digest, is_kept=True)
    if task.resume and (task.staging / digest / FINISHED).exists():
        return _Outcome(digest=digest, staged=task.staging / digest, is_kept=True)
    return None


def _do(work: Work[Any], reader: Reader, settings: str, task: _Task) -> _Outcome:
    recording = task.job.recording
    if not task.staging:
        with reader.open(recording) as opened:
            return _Outcome(*work(opened, task.job.plan, Path()))
    of_audio = _whole_digest(recording) if recording.is_copy else source_digest(recording.source)
    digest = _digest(settings, reader, task.job, of_audio)
    kept = _kept(task, digest)
    if kept:
        return kept
    with reader.open(recording) as opened:
        if not of_audio:
            digest = _digest(settings, reader, task.job, opened.audio.digest)
        kept = _kept(task, digest)
        if kept:
            return kept
        folder = Path(tempfile.mkdtemp(dir=task.staging))
        try:
            seconds, result = work(opened, task.job.plan, folder)
        except DnakitError as error:
            raise DnakitError(str(error).replace(str(folder), str(task.staging.parent))) from None
    (folder / FINISHED).touch()
    return _Outcome(seconds, result, digest, folder.rename(task.staging / digest) if digest else folder)


def _attempt(work: Work[Any], reader: Reader, settings: str, task: _Task) -> _Outcome:
    try:
        return _do(work, reader, settings, task)
    except DnakitError as error:
        return _Outcome(error=str(error))
    finally:
        if task.job.recording.is_copy:
            os.unlink(task.job.recording.source)


class Driver(Generic[Result]):
    """A bad recording stops no other, so that one run names them all. With `stops_at_first` it does, as in Kaldi."""

    def __init__(
        self,
        inputs: Inputs,
        reader: Reader,
        work: Work[Result],
        nj: int,
        output: OutputFolder | None = None,
        stops_at_first: bool = False,
    ) -> None:
        self._inputs = inputs
        self._reader = reader
        self._work = work
        self._nj = nj
        self._output = output
        self._stops_at_first = stops_at_first
        self._counts: Counter[str] = Counter()

    def _fail(self, recording: Recording, cause: str) -> None:
        table = self._inputs.table
        error = DnakitError(f"{recording.where}: {cause}" if recording.where else cause)
        if table and table.specifier.permissive:
            table.skip_or_raise(error)
        elif self._stops_at_first or len(self._inputs.listed) == 1:
            raise error
        else:
            log.error("error: %s", error)
            self._counts["failed"] += 1

    def _settle(self, job: Job, finished: Callable[[Job, Result | None], None], outcome: _Outcome) -> None:
        error = outcome.error
        if self._output and outcome.staged:
            try:
                self._output.accept(job.name, outcome.digest, outcome.staged)
            except DnakitError as refusal:
                error = f"{describe(job.recording.source)}: {refusal}"
        if error:
            self._fail(job.recording, error)
            return
        finished(job, outcome.result)
        self._counts["kept" if outcome.is_kept else "done"] += 1
        self._advance(outcome.seconds)

    def _conclude(self) -> None:
        counts = self._counts
        skipped = self._inputs.table.skipped if self._inputs.table else 0
        if counts["failed"]:
            kind = "files" if self._inputs.folder else "recordings"
            rest = "; no earlier output was replaced, and --resume keeps the others" if self._output else ""
            raise DnakitError(f"{self._inputs.name}: {counts['failed']} of {counts.total()} {kind} failed{rest}")
        if not (counts.total() or self._inputs.data):
            raise DnakitError(f"{self._inputs.name}: no {'usable ' if skipped else ''}entries")
        kept = f", kept {counts['kept']} from before" if counts["kept"] else ""
        log.info("done %d, skipped %d%s", counts["done"], skipped, kept)

    def run(self, plan: Callable[[Recording], Job], finished: Callable[[Job, Result | None], None]) -> None:
        """`finished` is called in the order of the input. A job that was kept from before has no result."""
        output = self._output
        if self._nj > 1:
            self._work.warm_up()
        settings = work_digest(self._work.identity(), self._reader.audio_track)
        with (
            output.running() if output else nullcontext(),
            Workers(partial(_attempt, self._work, self._reader, settings), self._nj) as workers,
            audio_progress() as self._advance,
        ):
            for job in map(plan, self._inputs):
                task = _Task(job, None, False, "")
                if output:
                    task = _Task(job, output.staging, output.resume, output.finished_digest(job.name))
                workers.submit(task, partial(self._settle, job, finished))
            workers.finish_all()
            self._conclude()
