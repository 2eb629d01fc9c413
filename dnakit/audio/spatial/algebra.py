"""Spectra are (..., channels, frames), and covariances (..., channels, channels)."""

from collections.abc import Iterator

import numpy as np

TINY = 1e-20
_SLAB_VALUES = 500_000


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def power(spectra: np.ndarray) -> np.ndarray:
    return np.square(spectra.real) + np.square(spectra.imag)


def scatter(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum of y y^H over the frames, with weights (..., frames)."""
    return (spectra * weights[..., None, :]) @ adjoint(spectra)


def diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...cc->...c", matrices).real


def speech_mask(noisy: np.ndarray, denoised: np.ndarray) -> np.ndarray:
    """From 0 to 1: how much of each amplitude a denoiser of that one channel kept."""
    return np.minimum(np.abs(denoised) / (np.abs(noisy) + TINY), 1)


def slabs(first: int, stop: int, values_in_a_bin: int) -> Iterator[slice]:
    """Runs of bins that are small enough to stay in the processor's cache."""
    step = max(_SLAB_VALUES // values_in_a_bin, 1)
    return (slice(start, min(start + step, stop)) for start in range(first, stop, step))
