"""The linear filters. Spectra are (..., channels, frames), covariances (..., channels, channels).

Weighted prediction error: Nakatani, Yoshioka, Kinoshita, Miyoshi and Juang, IEEE TASLP 18(7), 2010.
MVDR without a steering vector: Souden, Benesty and Affes, IEEE TASLP 18(2), 2010.
"""

from collections.abc import Sequence

import numpy as np

TINY = 1e-20
_PREDICTION_LOADING = 1e-4
_NOISE_LOADING = 1e-4
# Noise that lies this far below the speech counts as white. In a clean recording, what passes for noise is speech.
_NEGLIGIBLE_NOISE = 3e-4


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def power(spectra: np.ndarray) -> np.ndarray:
    return np.square(spectra.real) + np.square(spectra.imag)


def scatter(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum of y y^H over the frames, with weights (..., frames)."""
    return (spectra * weights[..., None, :]) @ adjoint(spectra)


def diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...cc->...c", matrices).real


def _loaded(covariances: np.ndarray, loading: np.ndarray) -> np.ndarray:
    """In double precision, with `loading` (..., channels) on the diagonal. The result is never singular."""
    loaded = covariances.astype(np.complex128)
    np.einsum("...cc->...c", loaded)[...] += loading + TINY
    return loaded


def delayed(spectra: np.ndarray, lags: Sequence[int]) -> np.ndarray:
    """All channels at each lag in turn, (..., lags times channels, frames). Before the first frame there is silence."""
    *batch, channels, count = spectra.shape
    stacked = np.zeros((*batch, len(lags), channels, count), spectra.dtype)
    for index, lag in enumerate(lags):
        stacked[..., index, :, lag:] = spectra[..., : max(count - lag, 0)]
    return stacked.reshape(*batch, len(lags) * channels, count)


def prediction_filter(of_past: np.ndarray, with_present: np.ndarray, ridge: float = 0.0) -> np.ndarray:
    """G of G^H past, from the weighted sums of past past^H and of past present^H."""
    loaded = _loaded(of_past, (_PREDICTION_LOADING + ridge) * diagonal(of_past))
    return np.linalg.solve(loaded, with_present).astype(np.complex64)


def dereverberated(spectra: np.ndarray, past: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Less all that `past` predicts, where each frame's error counts against its variance (..., frames)."""
    weighted = past / variances[..., None, :]
    return spectra - adjoint(prediction_filter(weighted @ adjoint(past), weighted @ adjoint(spectra))) @ past


def steering_filter(speech: np.ndarray, noise: np.ndarray, level: np.ndarray) -> np.ndarray:
    """w (..., channels), whose w^H y keeps the speech as channel 0 hears it. `level` is each channel's mean power.

    Souden's filter is the first column of A = noise^-1 speech, over the trace. That is exact where the speech's
    covariance has rank one. Masks let noise into it, so A is squared, which leaves mostly its first eigenvector.
    """
    loaded = _loaded(noise, _NOISE_LOADING * diagonal(noise) + _NEGLIGIBLE_NOISE * level)
    ratio = np.linalg.solve(loaded, speech)
    ratio /= np.maximum(np.einsum("...cc->...", ratio).real, TINY)[..., None, None]
    column = np.einsum("...ab,...b->...a", ratio, ratio[..., 0])
    trace = np.einsum("...ab,...ba->...", ratio, ratio).real
    # With no speech at all there is nothing to steer to, and the reference passes.
    is_known = trace > 0.5 / speech.shape[-1]
    column[~is_known] = np.eye(speech.shape[-1])[0]
    return (column / np.where(is_known, trace, 1)[..., None]).astype(np.complex64)


def speech_mask(heard: np.ndarray, denoised: np.ndarray) -> np.ndarray:
    """From 0 to 1: how much of each amplitude a denoiser of that one channel kept."""
    return np.minimum(np.abs(denoised) / (np.abs(heard) + TINY), 1)
