"""The audio that `dnakit tune` tries settings on, and the transcripts that it keeps."""

import hashlib
import json
import logging
import tempfile
from collections.abc import Callable, Iterable, Mapping
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dnakit.asr.recognisers.interface import TunedRecogniser
from dnakit.audio.builder.playback import Playback
from dnakit.audio.mixing.embed import lay_out, scale_noise
from dnakit.audio.mixing.recorded import list_noises, load_noise
from dnakit.audio.playback.options import PlaybackOptions
from dnakit.batch.playbacks import Playbacks
from dnakit.errors import DnakitError, located
from dnakit.io.audio import mixed_down
from dnakit.io.audio_output import write_audio
from dnakit.io.datadir import DataDir
from dnakit.io.recordings import open_recording
from dnakit.io.streams import safe_file_name, write_text
from dnakit.util.progress import progress

log = logging.getLogger("dnakit")


class Trial(NamedTuple):
    """One utterance. `channels` is (samples, channels); `clean` is known only where the noise was mixed in here."""

    rate: int
    channels: np.ndarray
    clean: np.ndarray | None = None
    playback: np.ndarray | None = None  # (samples, channels), from the same start

    @property
    def heard(self) -> np.ndarray:
        """What the recogniser gets of it untreated."""
        return mixed_down(self.channels)

    @property
    def has_several_channels(self) -> bool:
        """Silent ones and copies do not count."""
        return len({channel.tobytes() for channel in self.channels.T if channel.any()}) > 1


def _spread_out(keys: list[str]) -> list[str]:
    """An order of which any start is a fair sample, and which stays the same when data is added."""
    return sorted(keys, key=lambda key: hashlib.sha256(key.encode()).digest())


def _joined(blocks: Iterable[np.ndarray], channels: int) -> np.ndarray:
    return np.concatenate(list(blocks) or [np.zeros((0, channels), np.float32)])


def _read_trial(data: DataDir, key: str, track: str, playbacks: Playbacks | None, within: PlaybackOptions) -> Trial:
    segment = data.segment(key)
    with open_recording(data, segment.recording, track=track) as audio, located(f"utterance '{key}'"):
        start, stop = segment.bounds(audio.rate, audio.length)
        microphones = within.microphones(audio.channels)
        if segment.channel not in (None, *microphones):
            raise DnakitError(f"channel {segment.channel} was asked for, but the microphones are {microphones}")
        channels = _joined(audio.blocks(start, stop), audio.channels)
    playback = channels[:, within.playback_channels] if within.playback_channels else None
    if playbacks:
        with playbacks.open(segment.recording) as played:
            first, last = (round(sample * played.rate / audio.rate) for sample in (start, stop))
            playback = _joined(Playback(played.blocks(first, last), played.rate).at(audio.rate), played.channels)
    return Trial(audio.rate, channels[:, microphones if segment.channel is None else [segment.channel]], None, playback)


def load_trials(
    data: DataDir, minutes: float, track: str = "", playback: str = "", playback_channels: tuple[int, ...] = ()
) -> dict[str, Trial]:
    """About so many minutes of the data; all of it for 0."""
    trials = {}
    seconds = 0.0
    playbacks = Playbacks(playback) if playback else None
    within = PlaybackOptions(playback_channels=playback_channels)
    for key in _spread_out(data.utterances):
        trial = trials[key] = _read_trial(data, key, track, playbacks, within)
        seconds += len(trial.channels) / trial.rate
        if minutes and seconds >= 60 * minutes:
            break
    several = sum(trial.channels.shape[1] > 1 for trial in trials.values())
    if several:
        log.info(
            "%d utterance(s) have several channels: the recogniser gets their mean, after each is denoised, "
            "or what --beamform makes of them. "
            "To give it one channel, name that in 'segments'",
            several,
        )
    return trials


def in_noise(trials: Mapping[str, Trial], folder: Path, snrs: tuple[float, ...]) -> dict[str, Trial]:
    """The noises and the SNRs take turns."""
    noises = list_noises(folder)
    if not noises:
        raise DnakitError(f"{folder}: no audio files")
    conditions = cycle((tuple(files), snr) for files in noises.values() for snr in snrs)
    random = np.random.default_rng(0)
    mixed = {}
    for (key, trial), (files, snr) in zip(trials.items(), conditions, strict=False):
        noisy = clean = trial.heard
        loop = load_noise(files, trial.rate, "all")
        noise = loop.take(random.integers(len(loop)) + np.arange(len(clean)), mode="wrap")
        if len(clean):
            with located(f"{files[0]}: utterance '{key}'"):
                noisy = clean + scale_noise(lay_out([clean], trial.rate, [0], 0), noise, snr)
        mixed[key] = Trial(trial.rate, noisy[:, None], clean, trial.playback)
    return mixed


class TranscriptCache:
    """Keeps each transcript in `folder`, under a digest of the recogniser's `identity` and of the audio."""

    def __init__(self, recogniser: TunedRecogniser, identity: str, folder: Path) -> None:
        self._recogniser = recogniser
        self._identity = identity
        self._folder = folder

    def _kept(self, samples: np.ndarray, rate: int) -> Path:
        digest = hashlib.sha256(f"{self._identity} {rate}".encode() + samples.tobytes()).hexdigest()
        return self._folder / f"{digest[:32]}.json"

    def transcribe(
        self, trials: Mapping[str, Trial], treat: Callable[[Trial], np.ndarray], label: str
    ) -> dict[str, str]:
        """The text for each trial, once `treat` has made one channel of it."""
        kept: dict[str, Path] = {}
        files: dict[str, Path] = {}
        with tempfile.TemporaryDirectory() as scratch:
            for key, trial in progress(iter(trials.items()), len(trials), f"{label}: preparing"):
                samples = treat(trial)
                kept[key] = self._kept(samples, trial.rate)
                if not kept[key].exists():
                    files[key] = Path(scratch, f"{len(files)}-{safe_file_name(key)}.wav")
                    write_audio(files[key], [samples], trial.rate)
            if files:
                for key, text in progress(self._recogniser.transcribe(files), len(files), f"{label}: recognising"):
                    self._folder.mkdir(parents=True, exist_ok=True)
                    write_text(kept[key], json.dumps({"format": "dnakit transcript", "version": 1, "text": text}))
        return {key: _read_kept(path) for key, path in kept.items()}


def _read_kept(path: Path) -> str:
    try:
        return str(json.loads(path.read_bytes())["text"])
    except (ValueError, LookupError, TypeError):
        raise DnakitError(f"{path}: damaged; remove it") from None
