"""Whether anyone is talking at all, from the refiner's speech probability.

In noise alone, whatever a denoiser lets through stands out of the quiet around it, and a recogniser makes a word of
it. So only speech that is all but certain holds the gate open, for a while, before it closes to the floor. A sound
that is merely likely passes in part and for as long as it lasts, which saves the onset of a first word.
"""

from collections.abc import Callable

import numpy as np

from dnakit.kernels.jit import kernel_without_allocation

OPENNESS, HOLD = range(2)
# Between these probabilities the gate goes from shut to open. A restaurant reaches the first in one frame of twenty.
_LIKELY = 0.8
_CERTAIN = 0.98
_CLOSING_FRAMES = 20
# A voice detector hands over clips that begin with a word, and may hold no more than that.
_OPEN_AT_FIRST = 30
# Where the future is known, the gate opens so many frames early.
LEAD_FRAMES = 20


def initial_state() -> np.ndarray:
    return np.array([1.0, _OPEN_AT_FIRST])


@kernel_without_allocation
def follow(speech: np.ndarray, hold_frames: int, state: np.ndarray, openness: np.ndarray) -> None:
    """Raise `openness` (T,) to where the probabilities in `speech` put the gate, from 0 to 1."""
    for t in range(len(openness)):
        if speech[t] >= _CERTAIN:
            state[OPENNESS] = 1
            state[HOLD] = hold_frames
        elif state[HOLD] > 0:
            state[HOLD] -= 1
        else:
            state[OPENNESS] = max(state[OPENNESS] - 1 / _CLOSING_FRAMES, 0.0)
        likelihood = min(max((speech[t] - _LIKELY) / (_CERTAIN - _LIKELY), 0.0), 1.0)
        openness[t] = max(openness[t], state[OPENNESS], likelihood**3)


def ahead_of_speech(speech: np.ndarray) -> np.ndarray:
    """The openness (T,) that comes of a talker who is about to begin."""
    backwards = np.zeros(len(speech), np.float32)
    follow(speech[::-1].copy(), LEAD_FRAMES, np.zeros(2), backwards)
    return backwards[::-1].copy()


def gated(
    expand: Callable[[np.ndarray], np.ndarray], speech: np.ndarray, over_noise: np.ndarray, floor_db: float,
    hold_frames: int, state: np.ndarray, both_ways: bool,
) -> np.ndarray:  # fmt: skip
    """Gains (T, bands) that are turned down where nobody talks. `expand` gives them for an openness (T,).

    `speech` may reach further ahead than the plane `over_noise` (T, bands) does.
    """
    count = len(over_noise)
    openness = ahead_of_speech(speech)[:count] if both_ways else np.zeros(count, np.float32)
    follow(speech, hold_frames, state, openness)
    return expand(openness)
