"""A talker beside a loudspeaker's echo, as a data dir. Channel 0 is the microphone, and 1 and 2 are the playback."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnakit.audio.mixing.p56 import active_level
from dnakit.audio.mixing.recorded import list_noises, load_noise
from dnakit.errors import DnakitError
from dnakit.features.options import FULL_SCALE
from dnakit.io.audio import open_audio, read_audio
from dnakit.io.audio_folders import find_audio
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import DataDir, Segment
from dnakit.io.recordings import utterance_audio, wav_path
from dnakit.io.resampling import resample
from dnakit.lab.scenes.arrays import LEVEL, RATE
from dnakit.lab.scenes.rooms import Room, RoomOptions, cabin, convolved, load_room
from dnakit.options import Options, option

ALONE = "echo_alone"
_DEV_EVERY = 3  # of the devices
_EDGE_SECONDS = 0.3  # of echo, on either side of the talker
_UNCOUNTED_SECONDS = 1  # at the start of an echo alone
_LEAD_SECONDS = 2  # for which the music plays before the talker begins
_DRIVE = 0.7  # of the simulated amplifier, at the music's root mean square


@dataclass(frozen=True, kw_only=True)
class EchoOptions(Options):
    """The options of `dnakit mix-playback`."""

    portion: str = option("test", "The dev third of the devices and noises, or the rest", choices=("dev", "test"))
    ratios: tuple[float, ...] = option((0.0, -10.0), "Of the talker to the echo in dB, in turn", -100, 100)
    words: int = option(2100, "At least so many are added to the real echo", 1)
    music: str = option("", "Folder of music for the simulated car and room; without it they are left out")
    simulated_words: int = option(600, "At least so many in each of those", 1)
    noise_dir: str = option("", "With --music: a folder that has the noises 'car' and 'rain'")


class _Echo(NamedTuple):
    heard: np.ndarray
    playback: np.ndarray  # (samples, 2)


def _devices(folder: Path, portion: str) -> list[_Echo]:
    """Pairs of NAME_mic.wav and NAME_lpb.wav, as Microsoft's AEC Challenge has them."""
    paths = sorted((path for path in find_audio(folder) if path.stem.endswith("_mic")), key=lambda path: path.name)
    devices = []
    for number, path in enumerate(paths):
        if (number % _DEV_EVERY == 0) == (portion == "dev"):
            heard = resample(*read_audio(path), RATE)
            played = resample(*read_audio(path.with_stem(path.stem.removesuffix("mic") + "lpb")), RATE)
            length = min(len(heard), len(played))
            devices.append(_Echo(heard[:length], np.column_stack([played[:length]] * 2)))
    if not devices:
        raise DnakitError(f"{folder}: no pair of NAME_mic.wav and NAME_lpb.wav for the {portion} set")
    return devices


def _stereo(path: Path) -> np.ndarray:
    with open_audio(path) as audio:
        channels = np.concatenate(list(audio.blocks())).T
        return np.column_stack([resample(channel, audio.rate, RATE) for channel in channels[[0, -1]]])


def _played_in(room: Room, music: np.ndarray, length: int, random: np.random.Generator) -> _Echo:
    """Two loudspeakers that clip softly, up to 0.2 s late."""
    playback = music.take(random.integers(len(music)) + np.arange(length), axis=0, mode="wrap")
    driven = np.tanh(_DRIVE * playback / playback.std())
    heard = sum(convolved(driven[:, side], [room.sources[side]])[:, 0] for side in range(2))
    return _Echo(np.pad(heard, (int(random.integers(RATE // 50, RATE // 5)), 0))[:length], playback)


class _Mixer:
    def __init__(self, data: DataDir, options: EchoOptions, target: Path) -> None:
        self._options = options
        self._target = target
        self._text = data.transcripts()
        self._speech = {key: samples for key, samples, _ in utterance_audio(data, RATE)}
        self._segments: dict[str, Segment] = {}
        tables: dict[str, dict[str, str]] = {"wav.scp": {}, "clean.scp": {}, "utt2condition": {}}
        self.mixed = DataDir(text={}, segments=self._segments, tables=tables)

    def _add(self, key: str, echo: _Echo, talker: np.ndarray, span: tuple[float, float], source: str) -> None:
        heard = echo.heard + talker
        scale = min(0.9 * FULL_SCALE / np.abs(heard).max(), 1)
        signals = {"wav.scp": np.column_stack([scale * heard, echo.playback]), "clean.scp": scale * talker[:, None]}
        for table, samples in signals.items():
            path = wav_path(self._target, key if table == "wav.scp" else f"{key}.speech")
            write_audio(path, [np.clip(samples, -FULL_SCALE, FULL_SCALE - 1)], RATE, samples.shape[1])
            self.mixed.tables[table][key] = str(path)
        self._segments[key] = Segment(key, max(span[0], 0), min(span[1], len(heard) / RATE), 0)
        self.mixed.utt2spk[key] = key
        self.mixed.transcripts()[key] = self._text.get(source, [])
        self.mixed.tables["utt2condition"][key] = f"{key.rpartition('-')[0]} inf {source or key}"

    def _add_talker(self, key: str, echo: _Echo, speech: np.ndarray, start: int, ratio_db: float, source: str) -> None:
        talker = np.pad(speech, (start, len(echo.heard) - start - len(speech)))
        power = active_level(echo.heard, RATE).power * 10 ** (ratio_db / 10)
        talker *= np.sqrt(power / active_level(speech, RATE).power)
        span = start / RATE - _EDGE_SECONDS, (start + len(speech)) / RATE + _EDGE_SECONDS
        self._add(key, echo, talker, span, source)

    def _turns(self, scene: str, words: int) -> Iterator[tuple[int, list[str], np.random.Generator]]:
        """Numbers, until the scene has its words. Whoever says an utterance takes it off the list."""
        random = np.random.default_rng(zlib.crc32(f"{self._options.portion} {scene}".encode()))
        unsaid = [str(key) for key in random.permutation(sorted(self._speech))]
        for number in count():
            said = sum(len(text) for key, text in self.mixed.transcripts().items() if key.startswith(scene))
            if said >= words or not unsaid:
                return
            yield number, unsaid, random

    def real(self, devices: list[_Echo]) -> None:
        """Each device meets each ratio in turn, with an utterance that fits into its recording."""
        for number, echo in enumerate(devices):
            self._add(f"{ALONE}-{number:04d}", echo, 0 * echo.heard, (_UNCOUNTED_SECONDS, np.inf), "")
        cases = cycle((ratio, echo) for echo in devices for ratio in self._options.ratios)
        for (number, unsaid, random), (ratio, echo) in zip(
            self._turns("real", self._options.words), cases, strict=False
        ):
            fitting = [
                key
                for key in (*unsaid, *random.permutation(sorted(self._speech)))
                if len(self._speech[key]) < len(echo.heard)
            ]
            if not fitting:
                raise DnakitError(f"no utterance fits into an echo of {len(echo.heard) / RATE:.1f} s")
            source = str(fitting[0])
            if source in unsaid:
                unsaid.remove(source)
            start = int(random.integers(len(echo.heard) - len(self._speech[source])))
            self._add_talker(f"real_{ratio:g}_dB-{number:04d}", echo, self._speech[source], start, ratio, source)

    def simulated(self, scene: str, songs: list[np.ndarray], noise: np.ndarray, snr_db: float) -> None:
        for number, unsaid, random in self._turns(scene, self._options.simulated_words):
            seed = int(random.integers(1 << 30))
            room = (
                cabin(seed, RATE) if scene == "car" else load_room(RoomOptions(microphones=1, seed=seed), Path(), RATE)
            )
            source = unsaid.pop()
            speech = convolved(self._speech[source], room.talkers[0])[:, 0]
            start = _LEAD_SECONDS * RATE
            echo = _played_in(room, songs[number % len(songs)], start + len(speech) + RATE, random)
            ratio = self._options.ratios[number % len(self._options.ratios)]
            heard = echo.heard * np.sqrt(LEVEL / active_level(echo.heard, RATE).power)
            background = noise.take(random.integers(len(noise)) + np.arange(len(heard)), mode="wrap")
            heard += background * np.sqrt(LEVEL * 10 ** ((ratio - snr_db) / 10)) / background.std()
            self._add_talker(f"{scene}-{number:04d}", echo._replace(heard=heard), speech, start, ratio, source)


def mix_playback(data: DataDir, echoes: Path, options: EchoOptions, target: Path) -> None:
    """`clean.scp` has the talker alone."""
    mixer = _Mixer(data, options, target)
    mixer.real(_devices(echoes, options.portion))
    if options.music:
        songs = list(map(_stereo, find_audio(Path(options.music))))
        noises = list_noises(Path(options.noise_dir))
        if not songs or not {"car", "rain"} <= noises.keys():
            raise DnakitError(f"expected audio in {options.music}, and 'car' and 'rain' in --noise-dir")
        for scene, noise, snr_db in (("car", "car", 10), ("room", "rain", 25)):
            mixer.simulated(scene, songs, load_noise(tuple(noises[noise]), RATE, options.portion), snr_db)
    mixer.mixed.write(target)
