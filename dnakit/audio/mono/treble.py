"""Above 8 kHz, where the refiner does not look. The top band's gain applies there, and steady noise is turned down."""

import numpy as np

from dnakit.kernels.jit import kernel_without_allocation

_SMOOTHED, _NOISE = range(2)
_RATE = 0.15
# The noise follows the smoothed power down at once, and up by 4 dB a second.
_RISE = 10 ** (0.04 / 10)
# A minimum lies about this far under the mean of a hiss.
_OVERSUBTRACTION = 3.0


def initial_state(num_bins: int) -> np.ndarray:
    return np.zeros((2, num_bins))


@kernel_without_allocation
def turn_down_steady_noise(floor: float, gains: np.ndarray, state: np.ndarray, spectra: np.ndarray) -> None:
    """In place, on spectra (T, 2 bins) that `gains` (T, bands) will be applied to. Together they keep the floor."""
    first_bin = spectra.shape[1] // 2 - state.shape[1]
    for t in range(len(spectra)):
        least = min(floor / gains[t, -1], 1.0)
        for k in range(state.shape[1]):
            column = 2 * (first_bin + k)
            power = np.float64(spectra[t, column]) ** 2 + np.float64(spectra[t, column + 1]) ** 2
            if power == 0:
                continue
            is_first = state[_NOISE, k] == 0
            smoothed = power if is_first else state[_SMOOTHED, k] + _RATE * (power - state[_SMOOTHED, k])
            state[_SMOOTHED, k] = smoothed
            state[_NOISE, k] = smoothed if is_first else min(state[_NOISE, k] * _RISE, smoothed)
            gain = max(1 - _OVERSUBTRACTION * state[_NOISE, k] / smoothed, least)
            spectra[t, column] *= gain
            spectra[t, column + 1] *= gain
