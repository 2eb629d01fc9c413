"""Whether anyone is talking at all, from the refiner's speech probability.

In noise alone, whatever a denoiser lets through stands out of the quiet around it, and a recogniser makes a word of
it. So only speech that is all but certain holds the gate open, for a while, before it closes to the floor. A sound
that is merely likely passes in part and for as long as it lasts, which saves the onset of a first word.
"""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.refiner.inputs import CENTRES, NUM_BANDS, OVER_NOISE, SCALE
from dnakit.kernels.jit import kernel_without_allocation

OPENNESS, HOLD = range(2)
_CLOSING_FRAMES = 20
# Where the future is known, the gate opens so many frames early.
LEAD_FRAMES = 20
# A hiss or a burst in so many bands above 2 kHz, which the network keeps and which stands out of the noise.
_FIRST_HIGH_BAND = int(np.searchsorted(CENTRES, 2000))
_CONSONANT_BANDS = 8
_KEPT = 0.7  # a compressed gain: -10 dB
_ABOVE_NOISE = 1.4 * SCALE  # 6 dB
_CONSONANT_OPENNESS = 0.7


class Thresholds(NamedTuple):
    """Between these probabilities the gate goes from shut to open."""

    likely: float
    certain: float


def initial_state(open_frames: int) -> np.ndarray:
    """Open, since a voice detector hands over clips that begin with a word, and may hold no more than that."""
    return np.array([1.0, open_frames])


def settle(state: np.ndarray) -> None:
    """A stream that was saved with a refiner of version 1 has a sum of evidence in place of the openness."""
    state[OPENNESS] = 1 if state[HOLD] > 0 else min(state[OPENNESS], 1)


@kernel_without_allocation
def follow(
    speech: np.ndarray, thresholds: Thresholds, hold_frames: int, state: np.ndarray, openness: np.ndarray
) -> None:
    """Raise `openness` (T,) to where the probabilities in `speech` put the gate, from 0 to 1."""
    likely, certain = thresholds
    for t in range(len(openness)):
        if speech[t] >= certain:
            state[OPENNESS] = 1
            state[HOLD] = hold_frames
        elif state[HOLD] > 0:
            state[HOLD] -= 1
        else:
            state[OPENNESS] = max(state[OPENNESS] - 1 / _CLOSING_FRAMES, 0.0)
        likelihood = min(max((speech[t] - likely) / (certain - likely), 0.0), 1.0)
        openness[t] = max(openness[t], state[OPENNESS], likelihood**3)


def ahead_of_speech(speech: np.ndarray, thresholds: Thresholds) -> np.ndarray:
    """The openness (T,) that comes of a talker who is about to begin."""
    backwards = np.zeros(len(speech), np.float32)
    follow(speech[::-1].copy(), thresholds, LEAD_FRAMES, np.zeros(2), backwards)
    return backwards[::-1].copy()


@kernel_without_allocation
def open_for_consonants(compressed: np.ndarray, planes: np.ndarray, openness: np.ndarray) -> None:
    """A stream is sure of a word only at its vowel. `compressed` (T, bands) are the network's likely gains."""
    for t in range(len(openness)):
        count = 0
        for band in range(_FIRST_HIGH_BAND, NUM_BANDS):
            count += compressed[t, band] > _KEPT and planes[OVER_NOISE, t, band] > _ABOVE_NOISE
        openness[t] = max(openness[t], _CONSONANT_OPENNESS * min(count / _CONSONANT_BANDS, 1.0) ** 2)
