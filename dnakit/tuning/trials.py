"""The audio that `dnakit tune` tries settings on, and the transcripts that it keeps."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Iterator, Mapping
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnakit.corpus.access import utterance_audio
from dnakit.corpus.embed import lay_out, scale_noise
from dnakit.corpus.mixing import list_noises, load_noise
from dnakit.errors import DnakitError, located
from dnakit.io.audio import FULL_SCALE
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import DataDir
from dnakit.io.streams import safe_file_name, write_text
from dnakit.progress import progress
from dnakit.recognisers.interface import Recogniser


class Trial(NamedTuple):
    rate: int
    heard: np.ndarray
    clean: np.ndarray | None = None


def _spread_out(keys: list[str]) -> list[str]:
    """An order of which any start is a fair sample, and which stays the same when data is added."""
    return sorted(keys, key=lambda key: hashlib.sha256(key.encode()).digest())


def load_trials(data: DataDir, minutes: float) -> dict[str, Trial]:
    trials, seconds = {}, 0.0
    for key in _spread_out(data.utterances):
        [(_, samples, rate)] = utterance_audio(data.subset([key]))
        trials[key], seconds = Trial(rate, samples), seconds + len(samples) / rate
        if minutes and seconds >= 60 * minutes:
            break
    return trials


def in_noise(trials: Mapping[str, Trial], folder: Path, snrs: tuple[float, ...]) -> dict[str, Trial]:
    """The noises and the SNRs take turns."""
    if not (noises := list_noises(folder)):
        raise DnakitError(f"{folder}: no audio files")
    conditions, mixed = cycle((tuple(files), snr) for files in noises.values() for snr in snrs), {}
    random = np.random.default_rng(0)
    for (key, (rate, clean, _)), (files, snr) in zip(trials.items(), conditions, strict=False):
        loop = load_noise(files, rate, "all")
        noise = loop.take(random.integers(len(loop)) + np.arange(len(clean)), mode="wrap")
        with located(f"{files[0]}: utterance '{key}'"):
            noisy = clean + scale_noise(lay_out([clean], rate, [0], 0), noise, snr) if len(clean) else clean
        mixed[key] = Trial(rate, noisy, clean)
    return mixed


class Transcriber:
    """Keeps each transcript in `folder`, under a digest of the recogniser's name and of the audio."""

    def __init__(self, recogniser: Recogniser, folder: Path) -> None:
        self._recogniser, self._folder = recogniser, folder

    def _kept(self, samples: np.ndarray, rate: int) -> Path:
        digest = hashlib.sha256(f"{self._recogniser.name} {rate}".encode() + samples.tobytes()).hexdigest()
        return self._folder / f"{digest[:32]}.json"

    def transcribe(
        self, trials: Mapping[str, Trial], treat: Callable[[Trial], np.ndarray], label: str
    ) -> dict[str, str]:
        kept, files = dict[str, Path](), dict[str, Path]()
        with tempfile.TemporaryDirectory() as scratch:
            for key, trial in progress(iter(trials.items()), len(trials), f"{label}: preparing"):
                samples = treat(trial)
                kept[key] = self._kept(samples, trial.rate)
                if not kept[key].exists():
                    files[key] = Path(scratch, f"{len(files)}-{safe_file_name(key)}.wav")
                    # Turned down if it would clip.
                    write_audio(files[key], [samples / max(np.abs(samples).max(initial=0) / FULL_SCALE, 1)], trial.rate)
            texts: Iterator[tuple[str, str]] = self._recogniser.transcribe(files) if files else iter(())
            for key, text in progress(texts, len(files), f"{label}: recognising"):
                self._folder.mkdir(parents=True, exist_ok=True)
                write_text(kept[key], json.dumps({"format": "dnakit transcript", "version": 1, "text": text}))
        return {key: _read_kept(path) for key, path in kept.items()}


def _read_kept(path: Path) -> str:
    try:
        return str(json.loads(path.read_bytes())["text"])
    except (ValueError, LookupError, TypeError):
        raise DnakitError(f"{path}: damaged; remove it") from None
