"""How well speech is found: the time that is missed, and the time that is taken for speech and holds none."""

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from dnakit.features.options import FULL_SCALE
from dnakit.lab.scenes.arrays import RATE
from dnakit.util.optional import import_peer

_FRAMES_A_SECOND = 100
_SPEECH_RANGE_DB = 30  # under the utterance's loud frames
_LOUD = 0.9  # quantile
# As in NIST's evaluations, a shorter pause belongs to the speech.
LEAST_PAUSE_SECONDS = 0.3
_SILERO_LEAST_SPEECH_MS = 250  # its own default

Spans = Iterable[tuple[float, float]]


class Mistakes(NamedTuple):
    """In frames."""

    missed: int
    false: int
    frames: int


def _frame(seconds: float) -> int:
    return round(seconds * _FRAMES_A_SECOND)


def true_speech(clean: np.ndarray, utterances: Spans) -> np.ndarray:
    """For each frame, from the level of the clean signal within the utterances."""
    hop = RATE // _FRAMES_A_SECOND
    powers = clean[: len(clean) // hop * hop].reshape(-1, hop).var(axis=1)
    is_speech = np.zeros(len(powers), bool)
    for start, end in utterances:
        span = slice(_frame(start), _frame(end))
        is_speech[span] = powers[span] > np.quantile(powers[span], _LOUD) / 10 ** (_SPEECH_RANGE_DB / 10)
    pause = _frame(LEAST_PAUSE_SECONDS)
    return ndimage.binary_closing(np.pad(is_speech, pause), np.ones(pause))[pause:-pause]


def mistakes(is_speech: np.ndarray, found: Spans) -> Mistakes:
    is_found = np.zeros(len(is_speech), bool)
    for start, end in found:
        is_found[_frame(start) : _frame(end)] = True
    return Mistakes(int((is_speech & ~is_found).sum()), int((is_found & ~is_speech).sum()), len(is_speech))


@cache
def _silero() -> Any:
    return import_peer("silero_vad", "silero").load_silero_vad(sequence=True)


def silero_probabilities(samples: np.ndarray) -> list[float]:
    """Of samples at 16 kHz, on the int16 scale."""
    return _silero().audio_forward(samples / FULL_SCALE).tolist()


def silero_spans(
    probabilities: list[float], length: int, threshold: float, min_pause: float, padding: float, longest: float = np.inf
) -> list[tuple[float, float]]:
    """By Silero's own rules, for a recording of so many samples."""
    found = import_peer("silero_vad", "silero").get_speech_timestamps_from_probs(
        probabilities,
        threshold=threshold,
        min_speech_duration_ms=_SILERO_LEAST_SPEECH_MS,
        max_speech_duration_s=longest,
        min_silence_duration_ms=1000 * min_pause,
        speech_pad_ms=1000 * padding,
        audio_length_samples=length,
    )
    return [(span["start"] / RATE, span["end"] / RATE) for span in found]
