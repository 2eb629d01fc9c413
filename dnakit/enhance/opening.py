"""The first half second without a refiner.

DNA takes what it hears first for noise. In a clip that a voice detector has trimmed, that is the word, and there is
no pause to tell it better. So the floor starts high and sinks to its place.
"""

import numpy as np

_FIRST_FLOOR_DB = -8
_HIGH_FRAMES = 40
_SINKING_FRAMES = 20
# Looking ahead, DNA finds the noise in any recording that is longer than this.
LONGEST_CLIP = 100
# But in one up to this length it may still find no speech where there is some.
_LONGEST_IN_DOUBT = 300
_ERASED_DB = -20


def initial_state() -> np.ndarray:
    """The frames that are left of the opening."""
    return np.array([_HIGH_FRAMES + _SINKING_FRAMES])


def spare_whole_clip(gains: np.ndarray, log_energies: np.ndarray) -> None:
    """Where the gains (T, bands) of a short clip would leave nothing of these energies, raise the floor, in place."""
    energies = np.exp(log_energies - log_energies.max())
    kept = np.sum(energies * np.square(gains)) / energies.sum()
    if len(gains) <= _LONGEST_IN_DOUBT and kept < 10 ** (_ERASED_DB / 10):
        np.maximum(gains, np.float32(10 ** (_FIRST_FLOOR_DB / 20)), out=gains)


def spare_first_word(gains: np.ndarray, floor_db: float, state: np.ndarray) -> None:
    """Raise the next amplitude gains (T, bands) in place."""
    left = np.arange(state[0], 0, -1)[: len(gains)]
    floors_db = np.interp(left, [0, _SINKING_FRAMES], [floor_db, _FIRST_FLOOR_DB])
    first = gains[: len(left)]
    np.maximum(first, (10 ** (floors_db[:, None] / 20)).astype(np.float32), out=first)
    state[0] -= len(left)
