"""The linear filters. Spectra are (..., channels, frames), covariances (..., channels, channels).

Weighted prediction error: Nakatani, Yoshioka, Kinoshita, Miyoshi and Juang, IEEE TASLP 18(7), 2010.
"""

from collections.abc import Sequence

import numpy as np

TINY = 1e-20
_PREDICTION_LOADING = 1e-4


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def power(spectra: np.ndarray) -> np.ndarray:
    return np.square(spectra.real) + np.square(spectra.imag)


def scatter(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum of y y^H over the frames, with weights (..., frames)."""
    return (spectra * weights[..., None, :]) @ adjoint(spectra)


def diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...cc->...c", matrices).real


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


def dereverberated(spectra: np.ndarray, past: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Less all that `past` predicts, where each frame's error counts against its variance (..., frames)."""
    weighted = past * (1 / variances[..., None, :])
    # The sums come out conjugated, and so does their filter. That spares a copy of each large array.
    np.conjugate(weighted, out=weighted)
    conjugate = prediction_filter(weighted @ past.swapaxes(-1, -2), weighted @ spectra.swapaxes(-1, -2))
    return spectra - conjugate.swapaxes(-1, -2) @ past


def speech_mask(heard: np.ndarray, denoised: np.ndarray) -> np.ndarray:
    """From 0 to 1: how much of each amplitude a denoiser of that one channel kept."""
    return np.minimum(np.abs(denoised) / (np.abs(heard) + TINY), 1)
