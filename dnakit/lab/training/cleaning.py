"""Tidying the speech that serves as the target. A network learns to keep whatever background its targets carry."""

import numpy as np
from scipy import ndimage, signal

from dnakit.lab.training.synthetic import RATE

_FRAME = 512
_HOP = 128
_QUIET_SHARE = 0.08  # of the frames, whose mean spectrum is taken for the background
_OVERSUBTRACTION = 2.5
_LEAST_GAIN = 0.03
# A recording with no pause has faint speech for its quietest frames, so they count as at least this far down.
_LEAST_SNR = 10 ** (22 / 10)
_STEP = RATE // 50
_PAUSE_BELOW_PEAK = 10 ** (38 / 10)
_KEPT_STEPS = 10  # on either side of speech


def without_background(samples: np.ndarray) -> np.ndarray:
    """Wiener filtering with one noise spectrum. Smoothed powers keep the gains from flickering."""
    padded = np.pad(samples, (0, max(_FRAME - len(samples), 0)))
    spectra = signal.stft(padded, nperseg=_FRAME, noverlap=_FRAME - _HOP)[2]
    powers = np.abs(spectra) ** 2
    levels = powers.sum(axis=0)
    # Digital silence says nothing about the background.
    threshold = np.quantile(levels[levels > 0], _QUIET_SHARE)
    background = powers[:, (levels > 0) & (levels <= threshold)].mean(axis=1, keepdims=True)
    background *= min(levels.mean() / _LEAST_SNR / background.sum(), 1)
    smoothed = ndimage.uniform_filter(powers, (3, 5))
    gains = np.maximum(1 - _OVERSUBTRACTION * background / np.maximum(smoothed, 1e-20), _LEAST_GAIN)
    return signal.istft(spectra * gains, nperseg=_FRAME, noverlap=_FRAME - _HOP)[1][: len(samples)]


def without_long_pauses(samples: np.ndarray) -> np.ndarray:
    """Recordings of commands are mostly silence. The mixer makes pauses of its own."""
    steps = samples[: len(samples) // _STEP * _STEP].reshape(-1, _STEP)
    powers = steps.var(axis=1)
    is_loud = powers >= powers.max() / _PAUSE_BELOW_PEAK
    return steps[ndimage.binary_dilation(is_loud, iterations=_KEPT_STEPS)].ravel()
