"""The start of a recording, for `dna` without a refiner.

DNA takes what it hears first for noise. In a clip that a voice detector has trimmed, that is the word, and there is
no pause to tell it better. So the floor starts high and sinks to its place. Looking ahead, DNA needs that only in the
shortest clips; but a somewhat longer one of which it would leave nothing keeps the high floor throughout.
"""

import numpy as np

from dnakit.denoise.base import Estimate

_FIRST_FLOOR_DB = -8
_HIGH_FRAMES = 40
_SINKING_FRAMES = 20
# Looking ahead, DNA finds the noise in any recording that is longer than this.
_LONGEST_CLIP = 100
# But in one up to this length it may still find no speech where there is some.
_LONGEST_IN_DOUBT = 300
_ERASED_DB = -20


def initial_state() -> np.ndarray:
    """The frames that are left of the opening."""
    return np.array([_HIGH_FRAMES + _SINKING_FRAMES])


def _is_erased(gains: np.ndarray, estimate: Estimate) -> bool:
    log_energies = np.logaddexp(estimate.clean, estimate.noise)
    energies = np.exp(log_energies - log_energies.max())
    return bool(np.sum(energies * np.square(gains)) / energies.sum() < 10 ** (_ERASED_DB / 10))


def raise_floor(gains: np.ndarray, estimate: Estimate, floor_db: float, looks_ahead: bool, state: np.ndarray) -> None:
    """Raise the amplitude gains (T, bands) that came of this estimate, in place, while the opening lasts."""
    if not state[0]:
        return
    if looks_ahead and len(gains) > _LONGEST_CLIP:
        if len(gains) <= _LONGEST_IN_DOUBT and _is_erased(gains, estimate):
            np.maximum(gains, np.float32(10 ** (_FIRST_FLOOR_DB / 20)), out=gains)
        state[0] = 0
        return
    left = np.arange(state[0], 0, -1)[: len(gains)]
    floors_db = np.interp(left, [0, _SINKING_FRAMES], [floor_db, _FIRST_FLOOR_DB])
    first = gains[: len(left)]
    np.maximum(first, (10 ** (floors_db[:, None] / 20)).astype(np.float32), out=first)
    state[0] -= len(left)
