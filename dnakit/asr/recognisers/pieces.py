"""Cutting audio to the length that end-to-end recognisers take."""

import numpy as np

from dnakit.features.options import FULL_SCALE

RATE = 16000
_LONGEST = 30 * RATE
_TENTH_SECOND = RATE // 10


def model_inputs(samples: np.ndarray) -> list[np.ndarray]:
    """From samples on the int16 scale to pieces between -1 and 1, none too short to hold a word.

    A cut lies at the quietest tenth of a second in the second half of what fits.
    """
    rest = np.asarray(samples / FULL_SCALE, np.float32)
    pieces = []
    while len(rest) > _LONGEST:
        powers = np.square(rest[_LONGEST // 2 : _LONGEST]).reshape(-1, _TENTH_SECOND).sum(axis=1)
        piece, rest = np.split(rest, [_LONGEST // 2 + int((powers.argmin() + 0.5) * _TENTH_SECOND)])
        pieces.append(piece)
    return [*pieces, rest] if len(rest) >= _TENTH_SECOND else pieces
