"""MVDR without a steering vector: Souden, Benesty and Affes, IEEE TASLP 18(2), 2010.

Its matrices are tiny and many. NumPy would spend longer calling a library for each than on its arithmetic.
"""

import numpy as np

from dnakit.audio.spatial.algebra import TINY
from dnakit.kernels.jit import helper, kernel_without_allocation

_NOISE_LOADING = 1e-4
# Noise that lies this far below the speech counts as white. In a clean recording, what passes for noise is speech.
_NEGLIGIBLE_NOISE = 3e-4


@helper
def _solve(system: np.ndarray) -> None:
    """In [A B], B becomes A^-1 B, by elimination. A is positive definite, so no rows need be swapped."""
    size, width = system.shape
    for pivot in range(size):
        scale = 1 / system[pivot, pivot].real
        for column in range(pivot + 1, width):
            system[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor = system[row, pivot]
                for column in range(pivot + 1, width):
                    system[row, column] -= factor * system[pivot, column]


@helper
def _first_column_of_square(system: np.ndarray, weights: np.ndarray) -> None:
    """Of the square of the system's right half, over that square's trace."""
    size = len(system)
    trace = trace_of_square = 0.0
    for a in range(size):
        trace += system[a, size + a].real
        for b in range(size):
            trace_of_square += (system[a, size + b] * system[b, size + a]).real
    is_known = trace_of_square > 0.5 / size * max(trace, TINY) ** 2
    if not is_known:
        # With no speech at all there is nothing to steer to, and the reference passes.
        for a in range(size):
            weights[a] = a == 0
        return
    for a in range(size):
        entry = 0j
        for b in range(size):
            entry += system[a, size + b] * system[b, size]
        weights[a] = entry * (1 / trace_of_square)


@kernel_without_allocation
def _solve_each(
    speech: np.ndarray, noise: np.ndarray, level: np.ndarray, system: np.ndarray, weights: np.ndarray
) -> None:
    size = len(system)
    for i in range(len(weights)):
        for a in range(size):
            for b in range(size):
                system[a, b] = noise[i, a, b]
                system[a, size + b] = speech[i, a, b]
            system[a, a] += _NOISE_LOADING * noise[i, a, a].real + _NEGLIGIBLE_NOISE * level[i % len(level), a] + TINY
        _solve(system)
        _first_column_of_square(system, weights[i])


def mvdr_filter(speech: np.ndarray, noise: np.ndarray, level: np.ndarray) -> np.ndarray:
    """w (..., bins, channels), whose w^H y keeps the speech as channel 0 hears it.

    `speech` and `noise` are covariances. `level` (bins, channels) is each channel's mean power.
    Souden's filter is the first column of A = noise^-1 speech, over the trace. That is exact where the speech's
    covariance has rank one. Masks let noise into it, so A is squared, which leaves mostly its first eigenvector.
    """
    size = speech.shape[-1]
    weights = np.empty(speech.shape[:-1], np.complex64)
    speech, noise = (np.ascontiguousarray(part, np.complex64).reshape(-1, size, size) for part in (speech, noise))
    system = np.empty((size, 2 * size), np.complex128)
    _solve_each(speech, noise, np.ascontiguousarray(level, np.float32), system, weights.reshape(-1, size))
    return weights
