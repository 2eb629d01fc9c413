"""Band powers over time, (frames, bands). They show who hears what even where phases do not, as between recorders."""

import numpy as np
from scipy import fft

from dnakit.audio.spatial.algebra import TINY, power
from dnakit.audio.spatial.frames import Frames

FRAME_SECONDS = 0.032
# Pairs of bins from 100 Hz to 3.8 kHz, which is fine enough to tell one voice's harmonics from another's.
_FIRST_BIN = 3
NUM_BANDS = 60
_LEAST_FRAMES = 30
# Two envelopes are of the same sound if their correlation is above this, and so many deviations above chance.
_LEAST_CORRELATION = 0.06
_CHANCE_DEVIATIONS = 7


def envelope_frames(rate: float) -> Frames:
    return Frames(rate, FRAME_SECONDS, 2)


def band_powers(spectra: np.ndarray) -> np.ndarray:
    """From (bins, signals, frames) of `envelope_frames` to (signals, frames, bands)."""
    powers = power(spectra[_FIRST_BIN : _FIRST_BIN + 2 * NUM_BANDS])
    return np.ascontiguousarray((powers[::2] + powers[1::2]).transpose(1, 2, 0))


def _changes(powers: np.ndarray) -> np.ndarray:
    """Of the log powers over the background, less what all bands share, which any two onsets would have in common."""
    levels = np.log(powers + np.median(powers, axis=0) + 1e-4 * powers.mean() + TINY)
    changes = levels[2:] - levels[:-2]
    changes -= changes.mean(axis=1, keepdims=True)
    return changes / (np.linalg.norm(changes) + TINY)


def find_lag(first: np.ndarray, second: np.ndarray) -> int | None:
    """By how many frames the second follows the first, up to half their length either way. None if they are unlike."""
    if len(first) < _LEAST_FRAMES:
        return None
    reach = len(first) // 2
    size = fft.next_fast_len(len(first) + reach, real=True)
    of_first, of_second = (fft.rfft(_changes(powers), size, axis=0) for powers in (first, second))
    correlation = np.roll(fft.irfft((of_second * of_first.conj()).sum(axis=1), size), reach)[: 2 * reach + 1]
    peak = int(correlation.argmax())
    chance = _CHANCE_DEVIATIONS * correlation[np.abs(np.arange(len(correlation)) - peak) > 4].std()
    return peak - reach if correlation[peak] > max(_LEAST_CORRELATION, chance) else None
