"""Speech and noise in rooms, as several microphones hear them, as one new data dir."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np

from dnakit.audio.mixing.embed import lay_out
from dnakit.audio.mixing.p56 import ActiveLevel, active_level
from dnakit.audio.mixing.recorded import list_noises, load_noise
from dnakit.errors import DnakitError
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import DataDir, Segment
from dnakit.io.recordings import utterance_audio, wav_path
from dnakit.lab.scenes.rooms import Room, RoomOptions, convolved, load_room
from dnakit.options import Options, option

RATE = 16000
LEVEL = ActiveLevel(-30, 1).power
_HISS_DB = -45  # of each microphone, under the speech
_QUIETER_DB = -4  # each further talker, under the last
_TURNS_EACH = 2
_GAP = 0.4
_load_room = cache(load_room)


@dataclass(frozen=True, kw_only=True)
class ArrayScene(Options):
    """One row of the results. Its rooms take turns over the recordings."""

    label: str = option("", "Its name in the results")
    rooms: tuple[RoomOptions, ...] = option((), "List of rooms")


@dataclass(frozen=True, kw_only=True)
class SceneOptions(Options):
    """A recipe's scenes.yaml."""

    scenes: tuple[ArrayScene, ...] = option((), "List of scenes")
    noises: tuple[str, ...] = option((), "Names in the noise folder, which take turns")
    snrs: tuple[float, ...] = option((5.0,), "In dB, at the first microphone; they take turns", -100, 200)
    every: int = option(1, "Each scene takes every so-manieth utterance", 1)
    repeats: int = option(1, "Times that each scene takes an utterance, in other rooms and noises", 1)


def _recordings(data: DataDir, options: SceneOptions, num_talkers: int) -> list[list[str]]:
    """The utterances of each. Where talkers take turns, they are unlike speakers as far as the data allows."""
    chosen = data.utterances[:: options.every]
    if num_talkers == 1:
        return [[key] for key in chosen] * options.repeats
    turns = len(chosen) // num_talkers
    in_turn = [chosen[talker * turns + turn] for turn in range(turns) for talker in range(num_talkers)]
    size = num_talkers * _TURNS_EACH
    return [in_turn[start : start + size] for start in range(0, len(in_turn), size)] * options.repeats


def _speech_in(room: Room, utterances: list[np.ndarray]) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """(samples, channels), and where each utterance lies."""
    layout = lay_out(utterances, RATE, [_GAP], _GAP)
    parts = []
    for number, (start, stop) in enumerate(layout.spans):
        talker = number % len(room.talkers)
        utterance = np.zeros_like(layout.samples)
        utterance[start:stop] = layout.samples[start:stop]
        part = convolved(utterance, room.talkers[talker])
        power = LEVEL * 10 ** (_QUIETER_DB * talker / 10)
        parts.append(part * np.sqrt(power / active_level(part[start:stop, 0], RATE).power))
    return np.sum(parts, axis=0), layout.spans


def noise_in(room: Room, loop: np.ndarray, length: int, random: np.random.Generator) -> np.ndarray:
    """Of unit power at the first microphone. The sources' stretches are spread evenly over the noise."""
    first = random.integers(len(loop))
    parts = []
    for number, response in enumerate(room.sources):
        start = first + number * len(loop) // len(room.sources)
        played = loop.take(start + np.arange(len(response) + length), mode="wrap")
        part = convolved(played, [response])[len(response) :]
        parts.append(part / part[:, 0].std())
    noise = np.sum(parts, axis=0)
    return noise / noise[:, 0].std()


def microphone_hiss(shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    return random.normal(0, np.sqrt(LEVEL * 10 ** (_HISS_DB / 10)), shape)


class _Mixer:
    def __init__(
        self, data: DataDir, options: SceneOptions, rooms: Path, noises: Path, portion: str, target: Path
    ) -> None:
        self._data = data
        self._options = options
        self._rooms = rooms
        self._portion = portion
        self._target = target
        self._noises = list_noises(noises)
        missing = [name for name in options.noises if name not in self._noises]
        if missing or not options.noises:
            raise DnakitError(f"{noises}: expected noises among {', '.join(self._noises)}, got {missing}")
        self._segments: dict[str, Segment] = {}
        self.mixed = DataDir(
            text={}, segments=self._segments, tables={"wav.scp": {}, "clean.scp": {}, "utt2condition": {}}
        )

    def _write(self, key: str, samples: np.ndarray) -> str:
        path = wav_path(self._target, key)
        write_audio(path, [samples], RATE, samples.shape[1])
        return str(path)

    def add(self, scene: ArrayScene, number: int, sources: list[str]) -> None:
        options = self._options
        recording = f"{scene.label}-{number:04d}"
        random = np.random.default_rng(zlib.crc32(f"{self._portion} {recording}".encode()))
        room = _load_room(scene.rooms[number % len(scene.rooms)], self._rooms, RATE)
        audio = {key: samples for key, samples, _ in utterance_audio(self._data.subset(sources), RATE)}
        speech, spans = _speech_in(room, [audio[key] for key in sources])
        loop = load_noise(tuple(self._noises[options.noises[number % len(options.noises)]]), RATE, self._portion)
        snr_db = options.snrs[number // len(scene.rooms) % len(options.snrs)]
        speech_power = np.mean([active_level(speech[start:stop, 0], RATE).power for start, stop in spans])
        noise = noise_in(room, loop, len(speech), random) * np.sqrt(speech_power / 10 ** (snr_db / 10))
        noise += microphone_hiss(noise.shape, random)

        tables = self.mixed.tables
        tables["wav.scp"][recording] = self._write(recording, speech + noise)
        tables["clean.scp"][recording] = self._write(f"{recording}.speech", speech)
        for turn, (source, (start, stop)) in enumerate(zip(sources, spans, strict=True)):
            key = f"{recording}-{turn}"
            self._segments[key] = Segment(recording, start / RATE - _GAP / 2, stop / RATE + _GAP / 2)
            self.mixed.utt2spk[key] = recording
            self.mixed.transcripts()[key] = self._data.transcripts()[source]
            tables["utt2condition"][key] = f"{scene.label} {snr_db:g} {source}"


def _work(data: DataDir, options: SceneOptions, scene: ArrayScene) -> Iterator[tuple[ArrayScene, int, list[str]]]:
    counts = {max(len(room.talkers), 1) for room in scene.rooms}
    if len(counts) != 1 or len(scene.label.split()) != 1:
        raise DnakitError(f"scene '{scene.label}': expected a label of one word, and rooms with equally many talkers")
    return ((scene, number, sources) for number, sources in enumerate(_recordings(data, options, counts.pop())))


def mix_in_rooms(
    data: DataDir, options: SceneOptions, rooms: Path, noises: Path, portion: str, target: Path, share: slice
) -> None:
    """This `share` of the recordings. `clean.scp` has the speech alone, at every microphone."""
    mixer = _Mixer(data, options, rooms, noises, portion, target)
    for task in list(chain.from_iterable(_work(data, options, scene) for scene in options.scenes))[share]:
        mixer.add(*task)
    mixer.mixed.write(target)
