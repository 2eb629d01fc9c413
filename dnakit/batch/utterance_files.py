"""Separating one recording into a folder with a WAV file for each utterance."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnakit.audio.builder.chain import warm_up
from dnakit.audio.builder.talkers import Separation, SeparationSetup
from dnakit.audio.talkers.turns import Turn
from dnakit.batch.driver import Opened
from dnakit.batch.file_names import FileNames, timed_key
from dnakit.errors import located
from dnakit.io.audio_output import BitsOptions, write_audio
from dnakit.io.rttm import Spoken, read_rttm, rttm_text
from dnakit.io.spool import FileRowStore
from dnakit.io.streams import write_text

_SILENT_SAMPLES = 1 << 16  # at a time


class SeparationTask(NamedTuple):
    """For one recording: its folder, and the `given` utterances by key, or a diariser's `rough` turns, or neither."""

    folder: str
    given: dict[str, Turn]
    rough: list[Turn]

    def paths(self, root: Path, keys: Sequence[str], kind: str = "") -> list[Path]:
        return list(map(FileNames(root / self.folder / kind).target_of, keys))

    def finished_utterances(self, root: Path, recording: str) -> dict[str, Spoken]:
        """By key, as the folder holds them."""
        turns = read_rttm(root / self.folder / "rttm").get(recording, [])
        if not self.given:
            return dict(sorted((made_up_key(turn), turn) for turn in turns))
        end = max(turn.end for turn in turns)  # the recording's, if any segment reaches it
        return {
            key: Spoken(turn.talker, turn.start, end if turn.end == -1 else min(turn.end, end + 1e-3))
            for key, turn in sorted(self.given.items())
        }


def made_up_key(turn: Spoken | Turn) -> str:
    return timed_key(turn.talker, turn.start, turn.end)


def _track(store: FileRowStore, places: list[tuple[int, int, int]], length: int) -> Iterator[np.ndarray]:
    """`places` has each utterance's first sample in the recording, its first in the store, and its length."""
    reached = 0
    for start, stored_at, count in [*sorted(places), (length, 0, 0)]:
        for silent in range(reached, start, _SILENT_SAMPLES):
            yield np.zeros((min(_SILENT_SAMPLES, start - silent), 1), np.float32)
        repeated = min(max(reached - start, 0), count)
        yield store.read(stored_at + repeated, stored_at + count)
        reached = max(reached, start + count)


class UtteranceWriter(NamedTuple):
    setup: SeparationSetup
    bits: BitsOptions
    mend: bool
    with_tracks: bool

    def identity(self) -> dict[str, object]:
        return self.setup.identity() | self.bits.as_dict() | {"mend": self.mend, "tracks": self.with_tracks}

    def warm_up(self) -> None:
        warm_up(self.setup.treatment)

    def _turns(self, recording: str, plan: SeparationTask, separation: Separation) -> dict[str, Turn]:
        if plan.given:
            checked = {}
            for key, turn in sorted(plan.given.items()):
                with located(f"utterance '{key}'"):
                    checked[key] = separation.checked(turn)
            separation.note_unclaimed(list(checked.values()))
            return checked
        turns = separation.from_diariser(plan.rough, self.mend) if plan.rough else separation.found()
        # As an RTTM holds them. A diariser's names mean nothing beyond their recording.
        prefix = f"{recording}-"
        named = (
            turn._replace(
                talker=prefix + turn.talker.removeprefix(prefix), start=round(turn.start, 3), end=round(turn.end, 3)
            )
            for turn in turns
        )
        return dict(sorted((made_up_key(turn), turn) for turn in named if turn.start < turn.end))

    def __call__(self, opened: Opened, plan: SeparationTask, root: Path) -> tuple[float, None]:
        audio = opened.audio
        with located(opened.name):
            separation = Separation(
                self.setup, audio.blocks(), audio.rate, audio.channels, opened.name, opened.playback
            )
            by_key = self._turns(opened.key, plan, separation)
        turns = list(by_key.values())
        paths = plan.paths(root, list(by_key))
        subtype = self.bits.subtype("PCM_16")  # which alone Kaldi reads
        (root / plan.folder / "tracks").mkdir(parents=True)
        store = FileRowStore()
        places: dict[str, list[tuple[int, int, int]]] = {turn.talker: [] for turn in turns}
        for number, samples in separation.utterances(turns):
            write_audio(paths[number], [samples[:, None]], audio.rate, 1, subtype)
            if self.with_tracks:
                places[turns[number].talker].append((round(turns[number].start * audio.rate), len(store), len(samples)))
                store.append(samples[:, None])
        if self.with_tracks:
            for path, of_talker in zip(plan.paths(root, list(places), "tracks"), places.values(), strict=True):
                write_audio(path, _track(store, of_talker, separation.meeting.length), audio.rate, 1, subtype)
        write_text(root / plan.folder / "rttm", rttm_text({opened.key: [Spoken(*turn[:3]) for turn in turns]}))
        return separation.seconds, None
