"""Dereverberation by weighted prediction error.

Nakatani, Yoshioka, Kinoshita, Miyoshi and Juang, IEEE TASLP 18(7), 2010. Spectra are (bins, channels, frames).
"""

from collections.abc import Sequence

import numpy as np

from dnakit.audio.spatial.algebra import TINY, diagonal, power, slabs
from dnakit.util.threads import one_blas_thread

DELAY = 2  # frames. What lies nearer is the speech itself, and its early reflections
_MOST_COEFFICIENTS = 40  # for each bin. Many microphones need few taps each
# With fewer frames than this for each coefficient, the filter fits the speech itself, and takes it out.
_FRAMES_FOR_EACH_COEFFICIENT = 6
_LEAST_VARIANCE = 1e-4  # of the bin's mean
_PREDICTION_LOADING = 1e-4


def num_taps(channels: int, most: int) -> int:
    return min(max(_MOST_COEFFICIENTS // channels, 1), most)


def delayed(spectra: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    """All channels at each lag in turn, (..., lags times channels, frames). Before the first frame there is silence."""
    *batch, channels, count = spectra.shape
    stacked = np.zeros((*batch, len(lags), channels, count), spectra.dtype)
    for index, lag in enumerate(lags):
        stacked[..., index, :, lag:] = spectra[..., : max(count - lag, 0)]
    return stacked.reshape(*batch, len(lags) * channels, count)


def prediction_filter(of_past: np.ndarray, with_present: np.ndarray, ridge: float = 0.0) -> np.ndarray:
    """G of G^H past, from the weighted sums of past past^H and of past present^H."""
    loaded = of_past.astype(np.complex128)
    np.einsum("...cc->...c", loaded)[...] += (_PREDICTION_LOADING + ridge) * diagonal(of_past) + TINY
    return np.linalg.solve(loaded, with_present).astype(np.complex64)


def wpe(spectra: np.ndarray, past: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Less all that `past` predicts, where each frame's error counts against its variance (..., frames)."""
    weighted = past * (1 / variances[..., None, :])
    # The sums come out conjugated, and so does their filter. That spares a copy of each large array.
    np.conjugate(weighted, out=weighted)
    conjugate = prediction_filter(weighted @ past.swapaxes(-1, -2), weighted @ spectra.swapaxes(-1, -2))
    return spectra - conjugate.swapaxes(-1, -2) @ past


@one_blas_thread()
def dereverberate(spectra: np.ndarray, most_taps: int, iterations: int = 1) -> None:
    """In place, with as many taps as the frames can support."""
    bins, channels, count = spectra.shape
    taps = min(num_taps(channels, most_taps), count // (_FRAMES_FOR_EACH_COEFFICIENT * channels))
    for slab in slabs(0, bins, taps * channels * count) if taps else ():
        dry = spectra[slab]
        past = delayed(dry, range(DELAY, DELAY + taps))
        for _ in range(iterations):
            variances = power(dry).mean(axis=1)
            variances += _LEAST_VARIANCE * variances.mean(axis=1, keepdims=True) + TINY
            dry = wpe(spectra[slab], past, variances)
        spectra[slab] = dry
