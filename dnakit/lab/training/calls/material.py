"""The speech, noises and sounds of a long training, decoded and tidied once, in files that its processes share."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dnakit.audio.mixing.recorded import load_noise
from dnakit.errors import DnakitError
from dnakit.features.options import FULL_SCALE
from dnakit.io.datadir import DataDir
from dnakit.io.streams import atomic_file
from dnakit.lab.training.cleaning import without_background, without_long_pauses
from dnakit.lab.training.recordings import Pool, readable_utterances
from dnakit.lab.training.synthetic import RATE
from dnakit.options import Options, option
from dnakit.util.optional import import_peer
from dnakit.util.progress import progress

_STEP = RATE // 100
_LEAST_RANGE_DB = 30  # between an utterance's loud frames and its quiet ones
_SUSTAINED_STEPS = 11  # which no click is
_SPEECH_BELOW_PEAK = 10 ** (25 / 10)
_MARGIN_STEPS = 20
_LONGEST_SPEAKER = 15 * 60 * RATE
_LENGTH_POWER = 0.75
_SPEECH_PROBABILITY = 0.5
log = logging.getLogger("dnakit")


@dataclass(frozen=True, kw_only=True)
class Files(Options):
    """Recordings of one kind."""

    files: str = option("", "A pattern, such as esc10/dog_bark/*.opus")
    held_out: tuple[str, ...] = option((), "Patterns of those among them that no training hears")
    weight: float = option(1.0, "How often they are drawn, together", 0)
    sift: bool = option(False, "Leave out each file in which Silero VAD finds speech")

    def paths(self, root: Path, held_out: bool = False) -> list[Path]:
        found = sorted(root.glob(self.files))
        if not found:
            raise DnakitError(f"{root / self.files}: no such files")
        return [path for path in found if any(map(path.match, self.held_out)) == held_out]


@dataclass(frozen=True, kw_only=True)
class SoundSources(Options):
    """A recipe's sounds.yaml."""

    noises: tuple[Files, ...] = option((), "What goes on behind a talker")
    sounds: tuple[Files, ...] = option((), "What stands out, and might be taken for speech")
    music: tuple[Files, ...] = option((), "Pieces without a singer")


class Material(NamedTuple):
    speakers: Pool
    noises: Pool
    sounds: Pool
    music: Pool


def _step_powers(samples: np.ndarray) -> np.ndarray:
    emphasised = np.diff(samples[: len(samples) // _STEP * _STEP], prepend=samples[0])
    return np.square(emphasised.reshape(-1, _STEP)).mean(axis=1) + 1e-3


def _tidied(samples: np.ndarray) -> np.ndarray | None:
    """Less its background, and the clicks of a mouse at its ends. None for a recording that is too noisy."""
    powers = _step_powers(samples)
    quiet, loud = np.quantile(powers, [0.05, 0.97])
    if 10 * np.log10(loud / quiet) < _LEAST_RANGE_DB:
        return None
    sustained = ndimage.median_filter(powers, _SUSTAINED_STEPS)
    first, last = np.flatnonzero(sustained >= sustained.max() / _SPEECH_BELOW_PEAK)[[0, -1]]
    spoken = slice(max(first - _MARGIN_STEPS, 0) * _STEP, (last + _MARGIN_STEPS) * _STEP)
    speech = without_long_pauses(without_background(samples.astype(np.float32))[spoken])
    return speech / speech.std()


def _speakers(data: DataDir) -> Iterator[np.ndarray]:
    too_noisy = 0
    for keys in progress(iter(data.spk2utt.values()), len(data.spk2utt)):
        kept: list[np.ndarray] = []
        for samples in readable_utterances(data.subset(keys)):
            speech = _tidied(samples)
            too_noisy += speech is None
            kept += [] if speech is None else [speech.astype(np.float16)]
            if sum(map(len, kept)) > _LONGEST_SPEAKER:
                break
        if kept:
            yield np.concatenate(kept)
    log.info("%d utterances were too noisy to be targets; left out", too_noisy)


def _has_speech(samples: np.ndarray, silero: object) -> bool:
    loud = samples * np.float32(0.3 * FULL_SCALE / np.abs(samples).max())
    return bool(np.max(silero.audio_forward(loud / FULL_SCALE)) > _SPEECH_PROBABILITY)  # type: ignore[attr-defined]


def _recordings(kind: Files, root: Path) -> list[np.ndarray]:
    silero = import_peer("silero_vad", "silero").load_silero_vad(sequence=True) if kind.sift else None
    kept = []
    for path in kind.paths(root):
        try:
            samples = load_noise((path,), RATE, "all")
        except DnakitError as error:
            log.warning("%s; left out", error)
            continue
        if samples.any() and not (silero and _has_speech(samples, silero)):
            kept.append((samples / samples.std()).astype(np.float16))
    log.info("%s: %d files kept, %.1f minutes", kind.files, len(kept), sum(map(len, kept)) / RATE / 60)
    return kept


def _pool_of(kinds: Iterable[Files], root: Path) -> Pool:
    recordings: list[np.ndarray] = []
    weights: list[float] = []
    for kind in kinds:
        pool = Pool.by_length(_recordings(kind, root))
        recordings += pool.recordings
        weights += list(pool.chances * kind.weight)
    return Pool(recordings, np.array(weights) / sum(weights))


def _save(pool: Pool, folder: Path, name: str) -> None:
    ends = np.cumsum([len(recording) for recording in pool.recordings])
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_file(folder / f"{name}.npy") as file:
        np.save(file, np.concatenate(pool.recordings))
    with atomic_file(folder / f"{name}.index.npy") as file:
        np.save(file, np.stack([ends, pool.chances]))


def pack_speech(data: DataDir, folder: Path, job: int, num_jobs: int) -> None:
    """This job's share of the speakers. A speaker's chance grows with the length of their speech."""
    speakers = list(data.spk2utt.values())[job - 1 :: num_jobs]
    recordings = list(_speakers(data.subset(key for keys in speakers for key in keys)))
    if not recordings:
        raise DnakitError(f"{data.path}: no usable speech")
    _save(
        Pool(recordings, np.array([len(speech) for speech in recordings]) ** _LENGTH_POWER), folder, f"speakers.{job}"
    )


def pack_sounds(sources: SoundSources, root: Path, folder: Path) -> None:
    """The patterns of `sources` start from `root`."""
    for name in SoundSources.names():
        if not getattr(sources, name):
            raise DnakitError(f"{name}: expected at least one entry")
        _save(_pool_of(getattr(sources, name), root), folder, name)


def _load(folders: Sequence[Path], name: str) -> Pool:
    recordings: list[np.ndarray] = []
    weights: list[float] = []
    for index in sorted(path for folder in folders for path in folder.glob(f"{name}*.index.npy")):
        ends, chances = np.load(index)
        samples = np.asarray(np.load(index.with_name(index.name.replace(".index", "")), mmap_mode="r"))
        recordings += np.split(samples, ends[:-1].astype(int))
        weights += list(chances)
    if not recordings:
        raise DnakitError(f"{folders[0]}: no {name}; pack-speech and pack-sounds make them")
    return Pool(recordings, np.array(weights) / sum(weights))


def load_material(folders: Sequence[Path]) -> Material:
    """What was packed in any of these folders, left on disk until it is used."""
    return Material(*(_load(folders, name) for name in Material._fields))
