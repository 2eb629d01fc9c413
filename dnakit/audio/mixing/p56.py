"""The active speech level of ITU-T P.56, method B."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import lfilter

from dnakit.features.options import FULL_SCALE

_TIME_CONSTANT = 0.03
_HANGOVER_SECONDS = 0.2
_MARGIN_DB = 15.9
_THRESHOLDS = 2.0 ** np.arange(-24, 9)


class ActiveLevel(NamedTuple):
    """The level while there is speech, in dB below full scale, and the share of the time that there is."""

    dbov: float
    activity: float

    @property
    def power(self) -> float:
        """Mean square of the active speech, on the int16 scale."""
        return FULL_SCALE**2 * 10 ** (self.dbov / 10)


def active_level(samples: np.ndarray, rate: float) -> ActiveLevel:
    """For int16-scale samples. Silence has level -inf and activity 0."""
    signal = np.asarray(samples, np.float64) / FULL_SCALE
    if not signal.any():
        return ActiveLevel(-np.inf, 0.0)
    decay = np.exp(-1 / (rate * _TIME_CONSTANT))
    hangover = round(_HANGOVER_SECONDS * rate)
    envelope = lfilter([(1 - decay) ** 2], [1, -2 * decay, decay**2], np.abs(signal))
    held = maximum_filter1d(envelope, hangover + 1, mode="constant", origin=hangover // 2)
    counts = len(held) - np.searchsorted(np.sort(held), _THRESHOLDS)
    energy = signal @ signal
    levels = 10 * np.log10(energy / counts[counts > 0])
    excess = levels - 20 * np.log10(_THRESHOLDS[counts > 0]) - _MARGIN_DB
    crossings = np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0))
    if not len(crossings):
        # A lone click, or a signal below the lowest threshold: the long-term level is all there is.
        return ActiveLevel(float(10 * np.log10(energy / len(signal))), 1.0)
    pair = [crossings[0] + 1, crossings[0]]
    level = float(np.interp(0, excess[pair], levels[pair]))
    return ActiveLevel(level, float(energy / len(signal) / 10 ** (level / 10)))
