"""Whether anyone is talking at all, from the refiner's speech probability.

In noise alone, whatever a denoiser lets through stands out of the quiet around it, and a recogniser makes a word of
it. So the gate opens at once and as far as speech is likely, stays so for a while, and then closes to the floor.
"""

import numpy as np

from dnakit.kernels.jit import kernel_without_allocation

OPENNESS, HOLD = range(2)
# Between these probabilities the gate goes from shut to open.
_UNLIKELY = 0.3
_LIKELY = 0.8
_CLOSING_FRAMES = 30
# A voice detector hands over clips that begin with a word, and may hold no more than that.
_OPEN_AT_FIRST = 50
# Where the future is known, the gate opens so many frames early.
LEAD_FRAMES = 20


def initial_state() -> np.ndarray:
    return np.array([1.0, _OPEN_AT_FIRST])


@kernel_without_allocation
def follow(speech: np.ndarray, hold_frames: int, state: np.ndarray, openness: np.ndarray) -> None:
    """Raise `openness` (T,) to where the probabilities in `speech` put the gate, from 0 to 1."""
    for t in range(len(openness)):
        called_for = min(max((speech[t] - _UNLIKELY) / (_LIKELY - _UNLIKELY), 0.0), 1.0)
        if called_for >= state[OPENNESS]:
            state[OPENNESS] = called_for
            state[HOLD] = hold_frames
        elif state[HOLD] > 0:
            state[HOLD] -= 1
        else:
            state[OPENNESS] = max(state[OPENNESS] - 1 / _CLOSING_FRAMES, called_for)
        openness[t] = max(openness[t], state[OPENNESS])


def ahead_of_speech(speech: np.ndarray) -> np.ndarray:
    """The openness (T,) that comes of a talker who is about to begin."""
    backwards = np.zeros(len(speech), np.float32)
    follow(speech[::-1].copy(), LEAD_FRAMES, np.zeros(2), backwards)
    return backwards[::-1].copy()
