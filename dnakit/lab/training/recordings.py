"""The recordings that mixtures are made of, held in memory at 16 kHz: speakers, noises and measured rooms."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnakit.audio.mixing.recorded import list_noises, load_noise
from dnakit.errors import DnakitError, located
from dnakit.io.audio import open_audio
from dnakit.io.audio_folders import find_audio
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import utterance_audio
from dnakit.io.resampling import resample
from dnakit.lab.training.cleaning import without_background, without_long_pauses
from dnakit.lab.training.synthetic import RATE, Random

# A source's chance grows with this power of its length: the longest do not rule, and the shortest do not wear out.
_LENGTH_POWER = 0.6
_SHORT_SECONDS = 10
# A folder counts as at most so many noises, so that a large collection of music does not crowd out the rest.
_MOST_KINDS = 8
_LEAST_SPEECH = RATE // 10
_BEFORE_DIRECT_SOUND = 8  # samples
log = logging.getLogger("dnakit")


class Pool(NamedTuple):
    """Recordings, each with its chance of being drawn."""

    recordings: Sequence[np.ndarray]
    chances: np.ndarray

    @classmethod
    def by_length(cls, recordings: Sequence[np.ndarray]) -> "Pool":
        weights = np.array([len(recording) for recording in recordings]) ** _LENGTH_POWER
        return cls(recordings, weights / weights.sum())

    def draw(self, random: Random) -> np.ndarray:
        return self.recordings[random.choice(len(self.recordings), p=self.chances)]


def readable_utterances(data: DataDir) -> Iterator[np.ndarray]:
    """Public corpora hold a few damaged or empty files, which need not stop a training."""
    for key in data.utterances:
        try:
            [(_, samples, _)] = utterance_audio(data.subset([key]), RATE)
        except DnakitError as error:
            log.warning("%s; left out", error)
            continue
        if len(samples) >= _LEAST_SPEECH and samples.std():
            yield samples
        else:
            log.warning("%s: utterance '%s' is silent, or shorter than 0.1 s; left out", data.path, key)


def _speech_of(data: DataDir, clean: bool) -> list[np.ndarray]:
    utterances = []
    for samples in readable_utterances(data):
        speech = without_long_pauses(without_background(samples) if clean else samples)
        utterances.append((speech / speech.std()).astype(np.float16))
    return utterances


def load_speakers(data: DataDir, clean: bool) -> Pool:
    """All of each speaker's audio, every utterance at one level. With `clean`, less its steady background."""
    speakers = []
    for keys in data.spk2utt.values():
        utterances = _speech_of(data.subset(keys), clean)
        if utterances:
            speakers.append(np.concatenate(utterances))
    if not speakers:
        raise DnakitError(f"{data.path}: no usable speech")
    return Pool.by_length(speakers)


def _kinds_of_noise(files: Sequence[Path]) -> list[tuple[Path, ...]]:
    """A long file is a kind of noise, and so are the short files of one folder together."""
    kinds: dict[Path, list[Path]] = {}
    for path in files:
        with open_audio(path) as audio:
            is_long = audio.length > _SHORT_SECONDS * audio.rate
        kinds.setdefault(path if is_long else path.parent, []).append(path)
    return [tuple(paths) for paths in kinds.values()]


def load_noises(folder: Path, portion: str) -> Pool:
    noises: list[np.ndarray] = []
    weights: list[float] = []
    for files in list_noises(folder).values():
        kinds = Pool.by_length([load_noise(paths, RATE, portion) for paths in _kinds_of_noise(files)])
        noises += kinds.recordings
        weights += list(kinds.chances * min(len(kinds.recordings), _MOST_KINDS))
    if not noises:
        raise DnakitError(f"{folder}: no audio files")
    return Pool(noises, np.array(weights) / sum(weights))


def _from_direct_sound(response: np.ndarray) -> np.ndarray:
    magnitudes = np.abs(response)
    onset = np.argmax(magnitudes > magnitudes.max() / 2)
    trimmed = response[max(onset - _BEFORE_DIRECT_SOUND, 0) :]
    return trimmed / np.linalg.norm(trimmed)


def load_rooms(folder: Path) -> Pool:
    """Each channel of each file is an impulse response. The responses of a folder share one room's chance."""
    rooms: dict[Path, list[np.ndarray]] = {}
    for path in find_audio(folder):
        with open_audio(path) as audio, located(path):
            channels = np.concatenate([np.zeros((0, audio.channels)), *audio.blocks()]).T
            if not channels.any(axis=1).all():
                raise DnakitError("a channel is silent, so it is no impulse response")
        responses = [_from_direct_sound(resample(channel, audio.rate, RATE)) for channel in channels]
        rooms.setdefault(path.parent, []).extend(responses)
    if not rooms:
        raise DnakitError(f"{folder}: no audio files")
    chances = [1 / len(rooms) / len(room) for room in rooms.values() for _ in room]
    return Pool([response for room in rooms.values() for response in room], np.array(chances))
