"""Separating one recording into a folder with a WAV file for each utterance."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnakit.batch.file_names import FileNames
from dnakit.batch.playbacks import Playbacks, open_playback
from dnakit.batch.resuming import source_digest
from dnakit.errors import located
from dnakit.io.audio import open_audio
from dnakit.io.audio_output import BitsOptions, write_audio
from dnakit.io.rttm import Spoken, read_rttm, rttm_text
from dnakit.io.streams import Name, describe, refuse_overwriting, write_text
from dnakit.io.tape import FileTape
from dnakit.setups.talkers import Separation, SeparationSetup
from dnakit.talkers.turns import Turn

_SILENT_SAMPLES = 1 << 16  # at a time


class Recording(NamedTuple):
    """With the `given` utterances by key, or a diariser's `rough` turns, or neither."""

    key: str
    source: Name
    folder: Path
    given: dict[str, Turn]
    rough: list[Turn]

    @property
    def rttm(self) -> Path:
        """It is written last, so it marks the recording as finished."""
        return self.folder / "rttm"

    def paths(self, keys: Sequence[str], kind: str = "") -> list[Path]:
        return list(map(FileNames(self.folder / kind).target_of, keys))

    def finished_utterances(self) -> dict[str, Spoken]:
        """By key, as the folder holds them."""
        turns = read_rttm(self.rttm).get(self.key, [])
        if not self.given:
            return dict(sorted((made_up_key(turn), turn) for turn in turns))
        end = max(turn.end for turn in turns)  # the recording's, if any segment reaches it
        return {
            key: Spoken(turn.talker, turn.start, end if turn.end == -1 else min(turn.end, end + 1e-3))
            for key, turn in sorted(self.given.items())
        }


def made_up_key(turn: Spoken | Turn) -> str:
    """Sorts by talker and then by time, which is in hundredths of a second."""
    return f"{turn.talker}-{round(turn.start * 100):07d}-{round(turn.end * 100):07d}"


def _track(tape: FileTape, places: list[tuple[int, int, int]], length: int) -> Iterator[np.ndarray]:
    """`places` has each utterance's first sample in the recording, its first on the tape, and its length."""
    reached = 0
    for start, on_tape, count in [*sorted(places), (length, 0, 0)]:
        for silent in range(reached, start, _SILENT_SAMPLES):
            yield np.zeros((min(_SILENT_SAMPLES, start - silent), 1), np.float32)
        repeated = min(max(reached - start, 0), count)
        yield tape.read(on_tape + repeated, on_tape + count)
        reached = max(reached, start + count)


class UtteranceWriter(NamedTuple):
    setup: SeparationSetup
    bits: BitsOptions
    audio_track: str
    mend: bool
    with_tracks: bool
    playbacks: Playbacks | None = None

    def identity(self) -> dict[str, object]:
        """All that the output depends on."""
        own = {"audio_track": self.audio_track, "mend": self.mend, "tracks": self.with_tracks}
        return self.setup.identity() | self.bits.as_dict() | own

    def digest(self, recording: Recording) -> str:
        """Of the audio, the guide and the settings. Empty if only reading the audio can tell."""
        of_audio = source_digest(recording.source, recording.key, self.audio_track)
        if self.playbacks:
            of_audio = self.playbacks.digest(recording.key, of_audio)
        text = json.dumps([of_audio, recording.given, recording.rough, self.identity()], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32] if of_audio else ""

    def _turns(self, recording: Recording, separation: Separation) -> dict[str, Turn]:
        if recording.given:
            checked = {}
            for key, turn in sorted(recording.given.items()):
                with located(f"utterance '{key}'"):
                    checked[key] = separation.checked(turn)
            return checked
        turns = separation.from_diariser(recording.rough, self.mend) if recording.rough else separation.found()
        # As an RTTM holds them. A diariser's names mean nothing beyond their recording.
        prefix = f"{recording.key}-"
        named = (
            Turn(prefix + turn.talker.removeprefix(prefix), round(turn.start, 3), round(turn.end, 3)) for turn in turns
        )
        return dict(sorted((made_up_key(turn), turn) for turn in named if turn.start < turn.end))

    def __call__(self, recording: Recording) -> float:
        """Returns the recording's length in seconds."""
        name = describe(recording.source)
        played = open_playback(self.playbacks, recording.key)
        with played as playback, open_audio(recording.source, self.audio_track) as audio, located(name):
            separation = Separation(self.setup, audio.blocks(), audio.rate, audio.channels, name, playback)
            by_key = self._turns(recording, separation)
        turns = list(by_key.values())
        paths = recording.paths(list(by_key))
        subtype = self.bits.subtype(audio.subtype)
        tracks = recording.paths(list(dict.fromkeys(turn.talker for turn in turns)), "tracks")
        stale = _stale(recording)
        for path in paths + stale + (tracks if self.with_tracks else []):
            refuse_overwriting(recording.source, path)
            if self.playbacks:
                self.playbacks.refuse_overwriting(recording.key, path)
        recording.folder.mkdir(parents=True, exist_ok=True)
        for path in (recording.rttm, *stale):
            path.unlink(missing_ok=True)
        tape = FileTape()
        places: dict[str, list[tuple[int, int, int]]] = {turn.talker: [] for turn in turns}
        for number, samples in separation.utterances(turns):
            write_audio(paths[number], [samples[:, None]], audio.rate, 1, subtype)
            if self.with_tracks:
                places[turns[number].talker].append((round(turns[number].start * audio.rate), len(tape), len(samples)))
                tape.append(samples[:, None])
        if self.with_tracks:
            (recording.folder / "tracks").mkdir(exist_ok=True)
            for path, of_talker in zip(tracks, places.values(), strict=True):
                write_audio(path, _track(tape, of_talker, separation.meeting.length), audio.rate, 1, subtype)
        write_text(recording.rttm, rttm_text({recording.key: [Spoken(*turn[:3]) for turn in turns]}))
        return separation.seconds


def _stale(recording: Recording) -> list[Path]:
    """The files that an earlier run named, since this one may find other turns."""
    earlier = read_rttm(recording.rttm).get(recording.key, []) if recording.rttm.is_file() else []
    talkers = sorted({turn.talker for turn in earlier})
    return recording.paths(sorted(map(made_up_key, earlier))) + recording.paths(talkers, "tracks")
