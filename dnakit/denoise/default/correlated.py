"""The posterior of speech and noise when both are correlated between bands, for sixteen Gaussians at once.

With speech shares A = diag(a) and B = I - A, the linearised observation has the covariance
S = A speech_cov A + B noise_cov B + diag(mismatch). For the innovation e and p = S^-1 e, the posterior
means are speech_mean + speech_cov A p and noise_mean + noise_cov B p. So bands that stand out of the noise
say what the masked ones hold, and noise that swells in all bands at once is not taken for speech.
"""

import numpy as np

from dnakit.denoise.default import constants as tuned
from dnakit.kernels.elementary import log
from dnakit.kernels.jit import helper, subroutine
from dnakit.kernels.lanes import LANES, Lanes, load_row, maximum, minimum, splat, sqrt, store, store_row
from dnakit.kernels.logadd import linearise

# Planes of a group of hypotheses (6, F, LANES). SPEECH and NOISE hold the point to linearise at, then the
# posterior means.
PRIOR_MEAN, SPEECH, NOISE, SHARE, VARIANCE, _PULL = range(6)
NUM_PLANES = 6
# The factorisation works on this many rows at a time, so that each loaded value serves several.
ROW_BLOCK = 4


@helper
def packed(row: int, column: int) -> int:
    """Position in a lower triangle stored row by row."""
    return row * (row + 1) // 2 + column


@helper
def _opaque_one(matrix: np.ndarray) -> int:
    """A loop step that LLVM cannot see through. It would unroll these short loops, at twice their cost."""
    return matrix.shape[1] // LANES


@helper
def _factorise(matrix: np.ndarray, size: int) -> Lanes:
    """Cholesky in place, leaving 1 / L[j, j] on the diagonal; returns log det L.

    Row `size` is a right-hand side e, which becomes L^-1 e. The rows after it are scratch.
    """
    log_determinant = splat(0.0)
    one = _opaque_one(matrix)
    for j in range(size):
        pivot_row = packed(j, 0)
        scale = splat(0.0)
        for i in range(j, size + 1, ROW_BLOCK):
            row0 = packed(i, 0)
            row1 = packed(i + 1, 0)
            row2 = packed(i + 2, 0)
            row3 = packed(i + 3, 0)
            sum0 = load_row(matrix, row0 + j)
            sum1 = load_row(matrix, row1 + j)
            sum2 = load_row(matrix, row2 + j)
            sum3 = load_row(matrix, row3 + j)
            c = 0
            while c < j:
                shared = load_row(matrix, pivot_row + c)
                sum0 -= shared * load_row(matrix, row0 + c)
                sum1 -= shared * load_row(matrix, row1 + c)
                sum2 -= shared * load_row(matrix, row2 + c)
                sum3 -= shared * load_row(matrix, row3 + c)
                c += one
            if i == j:
                scale = 1.0 / sqrt(maximum(sum0, tuned.MIN_PIVOT))
                log_determinant -= log(scale)
            store_row(matrix, row0 + j, scale if i == j else sum0 * scale)
            store_row(matrix, row1 + j, sum1 * scale)
            store_row(matrix, row2 + j, sum2 * scale)
            store_row(matrix, row3 + j, sum3 * scale)
    return log_determinant


@subroutine
def refine(
    observed: np.ndarray,
    speech_cov: np.ndarray,
    noise_mean: np.ndarray,
    noise_cov: np.ndarray,
    mismatch_var: float,
    phase_var: float,
    group: np.ndarray,
    matrix: np.ndarray,
    log_likelihood: np.ndarray,
) -> None:
    """One linearisation. speech_cov is (packed triangle, LANES); `matrix` is scratch of ROW_BLOCK more rows.

    The variance is each band's own, without what the other bands add to it, which would take S^-1.
    """
    size = group.shape[1]
    zero = splat(0.0)
    last_row = packed(size, 0)
    one = _opaque_one(matrix)
    for i in range(size):
        share, innovation, mismatch = linearise(
            splat(observed[i]), load_row(group, SPEECH * size + i), load_row(group, NOISE * size + i),
            load_row(group, PRIOR_MEAN * size + i), zero, splat(noise_mean[i]), zero,
            splat(mismatch_var), splat(phase_var),
        )  # fmt: skip
        store_row(group, SHARE * size + i, share)
        store_row(matrix, last_row + i, innovation)
        row = packed(i, 0)
        rest = 1.0 - share
        j = 0
        while j < i:
            other = load_row(group, SHARE * size + j)
            value = share * other * load_row(speech_cov, row + j) + rest * (1.0 - other) * noise_cov[i, np.uint32(j)]
            store_row(matrix, row + j, value)
            j += one
        var_x = load_row(speech_cov, row + i)
        unexplained = rest * rest * noise_cov[i, i] + mismatch
        store_row(matrix, row + i, share * share * var_x + unexplained)
        store_row(group, VARIANCE * size + i, var_x * unexplained / (share * share * var_x + unexplained))

    cost = _factorise(matrix, size)
    for i in range(size):
        whitened = load_row(matrix, last_row + i)
        cost += 0.5 * whitened * whitened
    store(log_likelihood, 0, zero - cost)
    for i in range(size - 1, -1, -1):
        row = packed(i, 0)
        j = 0
        pull = load_row(matrix, last_row + i) * load_row(matrix, row + i)
        while j < i:
            store_row(matrix, last_row + j, load_row(matrix, last_row + j) - pull * load_row(matrix, row + j))
            j += one
        speech_pull = pull * load_row(group, SHARE * size + i)
        store_row(group, _PULL * size + i, speech_pull)
        store_row(matrix, last_row + i, pull - speech_pull)

    # Two bands at a time, for four sums that do not wait for each other. An odd last band is done twice.
    for upper in range(0, size, 2):
        lower = min(upper + 1, size - 1)
        speech0 = load_row(group, PRIOR_MEAN * size + upper)
        noise0 = splat(noise_mean[upper])
        speech1 = load_row(group, PRIOR_MEAN * size + lower)
        noise1 = splat(noise_mean[lower])
        position0 = packed(upper, 0)
        position1 = packed(lower, 0)
        j = 0
        while j < size:
            speech_pull = load_row(group, _PULL * size + j)
            noise_pull = load_row(matrix, last_row + j)
            speech0 += load_row(speech_cov, position0) * speech_pull
            speech1 += load_row(speech_cov, position1) * speech_pull
            noise0 += noise_pull * noise_cov[upper, np.uint32(j)]
            noise1 += noise_pull * noise_cov[lower, np.uint32(j)]
            position0 += 1 if j < upper else j + 1
            position1 += 1 if j < lower else j + 1
            j += one
        store_row(group, SPEECH * size + upper, minimum(speech0, observed[upper] + tuned.SPEECH_HEADROOM))
        store_row(group, SPEECH * size + lower, minimum(speech1, observed[lower] + tuned.SPEECH_HEADROOM))
        store_row(group, NOISE * size + upper, minimum(noise0, observed[upper] + tuned.NOISE_HEADROOM))
        store_row(group, NOISE * size + lower, minimum(noise1, observed[lower] + tuned.NOISE_HEADROOM))
