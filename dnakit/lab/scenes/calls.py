"""Calls to test with: a caller on a phone in a measured room, and other voices across it. All are mixed."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

from dnakit.audio.mixing.p56 import active_level
from dnakit.audio.mixing.recorded import load_noise
from dnakit.errors import DnakitError
from dnakit.io.audio import read_audio
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import utterance_audio, wav_path
from dnakit.io.resampling import resample
from dnakit.lab.scenes.arrays import RATE
from dnakit.lab.training.cleaning import without_long_pauses
from dnakit.lab.training.codecs import coded
from dnakit.options import Options, option

TELEPHONE_RATE = 8000
_LEVEL = 1600  # of the caller, on the int16 scale: -26 dBov
_HISS_DB = -55
_MUSIC_DB = -10  # under a television's speech
_BEFORE_DIRECT_SOUND = 16


@dataclass(frozen=True, kw_only=True)
class CallScene(Options):
    """One kind of call."""

    name: str = option("", "Its name in the results")
    caller: str = option("phone", "Where the caller is", choices=("phone", "across"))
    other: str = option("none", "What else is heard", choices=("none", "voice", "two-voices", "television"))
    below: float = option(6.0, "dB by which that lies below the caller", -20, 60)
    telephone: bool = option(False, "At 8 kHz, through the GSM codec")
    every: int = option(1, "Takes every so-manieth utterance, each scene from another start", 1)


@dataclass(frozen=True, kw_only=True)
class CallRoom(Options):
    """Responses in the folder of rooms. The first channel of each is heard."""

    phone: str = option("", "From a mouth to the phone at its ear")
    across: tuple[str, ...] = option((), "From other places in the room")


@dataclass(frozen=True, kw_only=True)
class CallOptions(Options):
    """A recipe's calls.yaml."""

    rooms: tuple[CallRoom, ...] = option((), "List of rooms, which take turns")
    scenes: tuple[CallScene, ...] = option((), "List of scenes")
    music: str = option("", "A piece for the television")


@cache
def _response(path: Path) -> np.ndarray:
    response = resample(*read_audio(path, 0), RATE)
    return response[max(int(np.abs(response).argmax()) - _BEFORE_DIRECT_SOUND, 0) :]


def at_level(samples: np.ndarray, level_db: float) -> np.ndarray:
    """With its P.56 active level so far above the caller's."""
    return samples * (_LEVEL * 10 ** (level_db / 20) / math.sqrt(active_level(samples, RATE).power))


class CallSimulator:
    """Other voices are other speakers of the same data, without their long pauses."""

    def __init__(self, data: DataDir, options: CallOptions, rooms: Path) -> None:
        if not options.rooms or len(data.spk2utt) < 3:
            raise DnakitError("calls need a room, and at least three speakers")
        self._data = data
        self._options = options
        self._rooms = rooms
        self.speech = {key: samples for key, samples, _ in utterance_audio(data, RATE)}

    def _heard(self, samples: np.ndarray, response: str) -> np.ndarray:
        return signal.fftconvolve(samples, _response(self._rooms / response))[: len(samples)]

    def _talk(self, random: np.random.Generator, caller: str, length: int) -> np.ndarray:
        speakers = [keys for speaker, keys in self._data.spk2utt.items() if speaker != caller]
        parts: list[np.ndarray] = []
        while sum(map(len, parts)) < length:
            keys = speakers[random.integers(len(speakers))]
            parts += [at_level(without_long_pauses(self.speech[key]), 0) for key in keys[:4]]
        return np.concatenate(parts)[:length]

    def _television(self, random: np.random.Generator, speech: np.ndarray) -> np.ndarray:
        piece = load_noise((Path(self._options.music),), RATE, "all")
        music = piece.take(random.integers(len(piece)) + np.arange(len(speech)), mode="wrap")
        loudspeaker = signal.butter(2, [200, 6000], "band", fs=RATE, output="sos")
        return signal.sosfilt(loudspeaker, speech + at_level(music, _MUSIC_DB))

    def call(self, dry: np.ndarray, speaker: str, scene: CallScene, seed: str) -> tuple[np.ndarray, int]:
        """The caller says `dry`. Calls with one `seed` have the same room and the same other voices."""
        random = np.random.default_rng(zlib.crc32(seed.encode()))
        room = self._options.rooms[random.integers(len(self._options.rooms))]
        places = random.permutation(room.across)
        samples = at_level(self._heard(dry, room.phone if scene.caller == "phone" else places[0]), 0)
        if scene.other != "none":
            voices = [self._talk(random, speaker, len(dry)) for _ in range(2 if scene.other == "two-voices" else 1)]
            if scene.other == "television":
                voices = [self._television(random, voices[0])]
            heard = (at_level(self._heard(*pair), 0) for pair in zip(voices, np.resize(places, 2), strict=False))
            samples += at_level(np.sum(list(heard), axis=0), -scene.below)
        samples += random.normal(0, _LEVEL * 10 ** (_HISS_DB / 20), len(samples))
        if not scene.telephone:
            return samples, RATE
        return resample(coded(samples, ("WAV", "GSM610", TELEPHONE_RATE)), RATE, TELEPHONE_RATE), TELEPHONE_RATE

    def chosen(self, scene: CallScene, number: int) -> Iterator[str]:
        return iter(self._data.utterances[number % scene.every :: scene.every])


def mix_calls(data: DataDir, options: CallOptions, rooms: Path, target: Path) -> None:
    """Each utterance is a call of its own. Intervals come from resampling the speakers."""
    mixer = CallSimulator(data, options, rooms)
    mixed = DataDir(text={}, tables={"wav.scp": {}, "utt2condition": {}})
    for number, scene in enumerate(options.scenes):
        for source in mixer.chosen(scene, number):
            speaker = data.utt2spk[source]
            key = f"{scene.name}-{source}"
            samples, rate = mixer.call(mixer.speech[source], speaker, scene, source)
            write_audio(wav_path(target, key), [samples], rate, subtype="FLOAT")
            mixed.utt2spk[key] = f"{scene.name}-{speaker}"
            mixed.transcripts()[key] = data.transcripts()[source]
            mixed.tables["wav.scp"][key] = str(wav_path(target, key))
            below = math.inf if scene.other == "none" else scene.below
            mixed.tables["utt2condition"][key] = f"{scene.name} {below:g} {speaker}"
    mixed.write(target)
