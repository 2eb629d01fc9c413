"""Where a signal holds speech, by the default denoiser's network."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dnakit.audio.stage import AudioStage

CERTAIN = 0.95
LIKELY = 0.5
_WORD_FRAMES = 10

# Makes a denoiser of one channel whose speech probability is the network's. For files it may give the same one again.
Detector = Callable[[], AudioStage]


class Detected(NamedTuple):
    denoised: np.ndarray
    probability: np.ndarray  # of speech, every 10 ms


def detect(denoiser: AudioStage, samples: np.ndarray) -> Detected:
    """A whole stretch of one channel, from a fresh state."""
    denoiser._start()  # not `reset`, as a mask estimator that was saved under an earlier default keeps it
    denoised = denoiser.process_last(samples)
    return Detected(denoised, denoiser.estimate.speech_probability)


def holds_speech(detector: Detector, samples: np.ndarray) -> bool:
    """At least a short word."""
    return bool(samples.any() and np.sum(detect(detector(), samples).probability > CERTAIN) >= _WORD_FRAMES)
