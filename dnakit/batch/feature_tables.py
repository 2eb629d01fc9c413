"""Denoising a table of features: each entry in the right state, in parallel, and on from an interruption."""

import hashlib
import shutil
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dnakit.batch.digests import work_digest
from dnakit.batch.frame_tables import FrameWriter
from dnakit.batch.prior_choice import PriorChooser
from dnakit.batch.workers import CorpusOptions, Workers
from dnakit.denoise.base import Denoiser, Estimate
from dnakit.denoise.builder import FeatureSetup
from dnakit.errors import DnakitError, located
from dnakit.features.cepstra import check_log_mel
from dnakit.features.options import FbankOptions
from dnakit.gmm.prior import prior_digest
from dnakit.io.archive import MatrixWriter
from dnakit.io.commands import is_command
from dnakit.io.matrix import MatrixStream
from dnakit.io.specifiers import parse_wspecifier
from dnakit.io.streams import atomic_file
from dnakit.io.tables import Table
from dnakit.util import container
from dnakit.util.progress import audio_progress

# A task ends with the first change of speaker after the least number of frames. A longer entry is streamed here.
_LEAST_FRAMES = 3000
_MOST_FRAMES = 60_000
_FRAMES_A_SECOND = 100


class _Entry(NamedTuple):
    key: str
    speaker: str | None
    blocks: list[np.ndarray]  # as they were read, so that the network rounds alike however the work is shared

    @property
    def num_frames(self) -> int:
        return sum(map(len, self.blocks))


class _Task(NamedTuple):
    setup: FeatureSetup
    entries: list[_Entry]
    states: dict[str, bytes]  # of its speakers, before it


_Result = tuple[list[Estimate], dict[str, bytes]]


class _Work:
    """With a `journal`, each task's result is kept in that folder, under a digest of all that it depends on."""

    def __init__(self, journal: Path | None) -> None:
        self._journal = journal
        self._denoisers: dict[tuple[str, FbankOptions], Denoiser[Any]] = {}

    def estimates(
        self, setup: FeatureSetup, speaker: str | None, blocks: Iterable[np.ndarray], states: dict[str, bytes]
    ) -> Iterator[Estimate]:
        layout = prior_digest(setup.prior), setup.features  # all that varies within one table
        if layout not in self._denoisers:
            self._denoisers[layout] = setup.build()
        denoiser = self._denoisers[layout]
        denoiser.reset()
        if speaker is not None and speaker in states:
            denoiser.load_state(states[speaker])
        yield from denoiser.stream(blocks)
        if speaker is not None:
            states[speaker] = denoiser.save_state()

    def _compute(self, task: _Task) -> _Result:
        runs = (self.estimates(task.setup, entry.speaker, entry.blocks, task.states) for entry in task.entries)
        return list(map(Estimate.concatenate, runs)), task.states

    def __call__(self, task: _Task) -> _Result:
        if not self._journal:
            return self._compute(task)
        layout = [(entry.speaker, entry.num_frames) for entry in task.entries]
        frames = (block.tobytes() for entry in task.entries for block in entry.blocks)
        parts = work_digest(task.setup.identity(), layout).encode(), *frames
        path = self._journal / hashlib.sha256(b"".join([*parts, *task.states.values()])).hexdigest()[:32]
        if path.exists():
            with located(path), container.unpack("finished part", path.read_bytes()) as (header, arrays):
                estimates = [Estimate(arrays[f"bands{i}"], arrays[f"scalars{i}"]) for i in range(len(layout))]
                return estimates, {name: arrays[f"state{i}"].tobytes() for i, name in enumerate(header["speakers"])}
        estimates, states = self._compute(task)
        arrays = {f"state{i}": np.frombuffer(state, np.uint8) for i, state in enumerate(states.values())}
        for i, estimate in enumerate(estimates):
            arrays |= {f"bands{i}": estimate.bands, f"scalars{i}": estimate.scalars}
        with atomic_file(path) as file:
            file.write(container.pack("finished part", {"speakers": list(states)}, arrays, compress=False))
        return estimates, states


def _journal_for(wspecifier: str) -> Path:
    target = parse_wspecifier(wspecifier).archive
    if not target or target == "-" or is_command(target):
        raise DnakitError("--resume needs an archive file to write to, beside which it keeps what is finished")
    journal = Path(f"{target}.dnakit-resume")
    journal.mkdir(exist_ok=True)
    return journal


class FeatureDenoiser:
    """Nothing is written until the `chooser` has decided. `speaker_of` sees each key, in the table's order."""

    def __init__(
        self,
        chooser: PriorChooser,
        speaker_of: Callable[[str], str | None],
        options: CorpusOptions,
    ) -> None:
        self._options = options
        self._chooser = chooser
        self._undecided: list[_Entry] = []
        self._speaker_of = speaker_of
        self._setup: FeatureSetup | None = None
        self._states: dict[str, bytes] = {}
        self._held: list[_Entry] = []
        self._busy: set[str] = set()  # speakers whose state is with a worker

    def _write(self, key: str, estimates: Iterable[Estimate]) -> None:
        pending = self._writer.begin()
        with self._frame_tables.entry(key):
            for estimate in estimates:
                pending.append(estimate.clean)
                self._frame_tables.add(estimate)
                self._advance(len(estimate) / _FRAMES_A_SECOND)
        self._writer.commit(key, pending)

    def _settle(self, keys: list[str], result: _Result) -> None:
        estimates, states = result
        self._states |= states
        self._busy -= states.keys()
        for key, estimate in zip(keys, estimates, strict=True):
            self._write(key, [estimate])

    def _send(self) -> None:
        entries = self._held
        self._held = []
        if entries and self._setup:
            speakers = sorted({entry.speaker for entry in entries if entry.speaker is not None})
            while not self._busy.isdisjoint(speakers):
                self._workers.finish_oldest()
            self._busy.update(speakers)
            task = _Task(self._setup, entries, {name: self._states[name] for name in speakers if name in self._states})
            self._workers.submit(task, partial(self._settle, [entry.key for entry in entries]))

    def _catch_up(self) -> None:
        self._send()
        self._workers.finish_all()

    def _take(self, key: str, stream: MatrixStream) -> None:
        def checked() -> Iterator[np.ndarray]:
            for block in stream.blocks:
                check_log_mel(block)
                yield block

        blocks = checked()
        speaker = self._speaker_of(key) if stream.rows else None
        if stream.rows and stream.cols != self._chooser.num_bands:
            self._decide()
            self._chooser.begin(stream.cols)
        seen = []
        while self._chooser.wants_more and (block := next(blocks, None)) is not None:
            self._chooser.observe(block)
            seen.append(block)
        if self._chooser.wants_more:
            self._undecided.append(_Entry(key, speaker, seen))
        else:
            self._decide()
            self._denoise(key, speaker, chain(seen, blocks), stream.rows)

    def _decide(self) -> None:
        """Take the chooser's word, and go through the entries that waited for it."""
        setup = self._chooser.setup()
        if setup is not self._setup:
            self._catch_up()
            self._setup = setup
            self._states = {}
        waited = self._undecided
        self._undecided = []
        for entry in waited:
            self._denoise(*entry, entry.num_frames)

    def _denoise(self, key: str, speaker: str | None, blocks: Iterable[np.ndarray], frames: int) -> None:
        if not (frames and self._setup):
            self._catch_up()
            self._write(key, [])
            return
        if frames > _MOST_FRAMES or not (self._options.nj > 1 or self._options.resume):
            self._catch_up()
            self._write(key, self._work.estimates(self._setup, speaker, blocks, self._states))
            return
        entry = _Entry(key, speaker, list(blocks))
        held = sum(earlier.num_frames for earlier in self._held)
        if held >= (_MOST_FRAMES if speaker and self._held and speaker == self._held[-1].speaker else _LEAST_FRAMES):
            self._send()
        self._held.append(entry)

    def run(self, table: Table[MatrixStream], wspecifier: str, frame_tables: FrameWriter) -> None:
        journal = _journal_for(wspecifier) if self._options.resume else None
        self._work = _Work(journal)
        self._frame_tables = frame_tables
        with (
            MatrixWriter(wspecifier) as self._writer,
            Workers(self._work, self._options.nj) as self._workers,
            audio_progress() as self._advance,
        ):
            for _ in table.map(self._take):
                pass
            self._decide()
            self._catch_up()
            table.report()
        if journal:
            shutil.rmtree(journal)
