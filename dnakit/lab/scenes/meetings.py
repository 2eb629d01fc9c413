"""Meetings to test with: talkers at their seats who take turns and overlap, in a room with noise."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnakit.audio.mixing.p56 import active_level
from dnakit.audio.mixing.recorded import list_noises, load_noise
from dnakit.errors import DnakitError
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import DataDir, Segment
from dnakit.io.recordings import utterance_audio, wav_path
from dnakit.lab.scenes.arrays import LEVEL, RATE, microphone_hiss, noise_in
from dnakit.lab.scenes.rooms import Room, RoomOptions, convolved, load_room
from dnakit.options import Options, option

_LEVEL_SPREAD_DB = 3  # either way, between talkers
_PAUSE_SECONDS = (0.2, 1.0)
_LEAD_SECONDS = 1.0


@dataclass(frozen=True, kw_only=True)
class MeetingScene(Options):
    """One row of the results. Its rooms and its numbers of talkers take turns over the meetings."""

    label: str = option("", "Its name in the results")
    rooms: tuple[RoomOptions, ...] = option((), "List of rooms, each with a place for every talker")
    talkers: tuple[int, ...] = option((4,), "Numbers of talkers", 1)
    overlap: float = option(0.25, "Share of the time of speech in which two talk", 0, 0.5)
    meetings: int = option(4, "How many", 1)
    turns: int = option(10, "Utterances in each", 1)


@dataclass(frozen=True, kw_only=True)
class MeetingOptions(Options):
    """A recipe's meetings.yaml."""

    scenes: tuple[MeetingScene, ...] = option((), "List of scenes")
    noises: tuple[str, ...] = option((), "Names in the noise folder, which take turns")
    snr: float = option(12.0, "In dB, at the first microphone", -100, 200)


class Mixed(NamedTuple):
    noisy: np.ndarray  # (samples, channels)
    images: np.ndarray  # (samples, talkers) each alone, at the first microphone
    spans: list[tuple[int, int]]


def seating_order(talkers: int, turns: int, random: np.random.Generator) -> list[int]:
    """Everyone speaks, and nobody twice running."""
    order = random.permutation(talkers).tolist()
    while len(order) < turns:
        order.append(int(order[-1] + random.integers(1, max(talkers, 2))) % talkers)
    return order[:turns]


def _starts(lengths: np.ndarray, overlap: float, random: np.random.Generator) -> np.ndarray:
    """No turn is overlapped for more than half its length at either end, so at most two talk at once."""
    if overlap:
        room = np.minimum(lengths[:-1], lengths[1:]) / 2
        wished = room * random.uniform(0.3, 1, len(room))
        gaps = -np.minimum(wished * overlap / (1 + overlap) * lengths.sum() / wished.sum(), room)
    else:
        gaps = RATE * random.uniform(*_PAUSE_SECONDS, len(lengths) - 1)
    return np.cumsum([_LEAD_SECONDS * RATE, *(lengths[:-1] + gaps)]).astype(int)


def mix_meeting(
    room: Room, order: list[int], utterances: list[np.ndarray], overlap: float, noise: np.ndarray, snr_db: float,
    random: np.random.Generator,
) -> Mixed:  # fmt: skip
    """The talker in seat `order[n]` says utterance n."""
    lengths = np.array(list(map(len, utterances)))
    starts = _starts(lengths, overlap if len(set(order)) > 1 else 0, random)
    length = int((starts + lengths).max() + _LEAD_SECONDS * RATE)
    speech = np.zeros((length, room.sources[0].shape[1]), np.float32)
    images = np.zeros((length, max(order) + 1), np.float32)
    levels = LEVEL * 10 ** (random.uniform(-_LEVEL_SPREAD_DB, _LEVEL_SPREAD_DB, len(room.talkers)) / 10)
    for seat, start, utterance in zip(order, starts, utterances, strict=True):
        heard = convolved(np.pad(utterance, (0, round(_LEAD_SECONDS * RATE))), room.talkers[seat])
        heard *= np.sqrt(levels[seat] / active_level(heard[:, 0], RATE).power)
        speech[start : start + len(heard)] += heard
        images[start : start + len(heard), seat] += heard[:, 0]
    background = noise_in(room, noise, length, random) * np.sqrt(LEVEL / 10 ** (snr_db / 10))
    spans = list(zip(starts.tolist(), (starts + lengths).tolist(), strict=True))
    return Mixed(speech + background + microphone_hiss(speech.shape, random), images, spans)


def _plans(data: DataDir, scene: MeetingScene, portion: str) -> Iterator[tuple[int, list[int], list[str]]]:
    """Each meeting's number, seats and utterances. With more seats than speakers, a voice has several."""
    queues = [cycle(keys) for keys in data.spk2utt.values()]
    for number in range(scene.meetings):
        random = np.random.default_rng(zlib.crc32(f"{portion} {number}".encode()))
        order = seating_order(scene.talkers[number % len(scene.talkers)], scene.turns, random)
        yield number, order, [next(queues[(number + seat) % len(queues)]) for seat in order]


def mix_meetings(
    data: DataDir, options: MeetingOptions, rooms: Path, noises: Path, portion: str, target: Path, share: slice
) -> None:
    """This `share` of the meetings, as a data dir. `clean.scp` has a channel for each talker, by name."""
    files = list_noises(noises)
    if not options.noises or not files.keys() >= set(options.noises):
        raise DnakitError(f"{noises}: expected noises among {', '.join(files)}, got {list(options.noises)}")
    segments: dict[str, Segment] = {}
    mixed = DataDir(text={}, segments=segments, tables={"wav.scp": {}, "clean.scp": {}, "utt2condition": {}})
    plans = [(scene, *plan) for scene in options.scenes for plan in _plans(data, scene, portion)]
    for scene, number, order, sources in plans[share]:
        recording = f"{scene.label}-{number:02d}"
        random = np.random.default_rng(zlib.crc32(f"{portion} {recording}".encode()))
        room = load_room(scene.rooms[number % len(scene.rooms)], rooms, RATE)
        if len(room.talkers) <= max(order):
            raise DnakitError(
                f"scene '{scene.label}': {max(order) + 1} talkers, and a room with {len(room.talkers)} places"
            )
        audio = {key: samples for key, samples, _ in utterance_audio(data.subset(sources), RATE)}
        noise = load_noise(tuple(files[options.noises[number % len(options.noises)]]), RATE, portion)
        meeting = mix_meeting(room, order, [audio[key] for key in sources], scene.overlap, noise, options.snr, random)
        for table, name, samples in (
            ("wav.scp", recording, meeting.noisy),
            ("clean.scp", f"{recording}.talkers", meeting.images),
        ):
            mixed.tables[table][recording] = str(wav_path(target, name))
            write_audio(wav_path(target, name), [samples], RATE, samples.shape[1])
        for turn, (seat, source, (start, stop)) in enumerate(zip(order, sources, meeting.spans, strict=True)):
            key = f"{recording}-seat{seat}-{turn:02d}"
            segments[key] = Segment(recording, start / RATE, stop / RATE)
            mixed.utt2spk[key] = f"{recording}-seat{seat}"
            mixed.transcripts()[key] = data.transcripts()[source]
            mixed.tables["utt2condition"][key] = f"{scene.label} {options.snr:g} {source}"
    mixed.write(target)
