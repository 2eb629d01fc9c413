"""The posterior of speech and noise in one frame, for every Gaussian of the prior (ALGONQUIN, section 3).

Arrays are float32 with the Gaussians along the last axis, padded to whole Lanes.
"""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.base import CLEAN, LOG_GAIN, VARIANCE
from dnakit.gmm.prior import Prior
from dnakit.kernels.elementary import LOG_ZERO, log
from dnakit.kernels.jit import helper, kernel, subroutine
from dnakit.kernels.lanes import LANES, lane_array, largest, load, load_row, splat, store, store_row, to_lanes, total
from dnakit.kernels.logadd import log_add_by_ratio, power_ratio

# Planes of a workspace (5, F, K). With innovation e and its variance S: PULL is e / S, PRECISION is 1 / S.
SPEECH, NOISE_POINT, SHARE, PULL, PRECISION = range(5)
# Rows of the sums (7, F) over Gaussians, weighted by their posteriors. For any Gaussian variable with prior
# (m, v) that adds to the noise, the posterior mean is m + v NOISE_PULL, and the posterior mean of its
# squared distance from m is v + v^2 (NOISE_PULL_SQUARED - NOISE_PRECISION).
SPEECH_OFFSET, SPEECH_SQUARE, NOISE_PULL, NOISE_PULL_SQUARED, NOISE_PRECISION, SPEECH_PULL, SPEECH_PRECISION = range(7)
NUM_SPEECH_SUMS = 2
NUM_SUMS = 7
# Typed, because a literal 1 would make Numba compile `infer` a second time.
ONCE = np.int64(1)
_NEGLIGIBLE_WEIGHT = 1e-9


class SpeechModel(NamedTuple):
    means: np.ndarray  # (F, K)
    variances: np.ndarray  # (F, K)
    log_weights: np.ndarray  # (K,)
    speech: np.ndarray  # (K,)


def speech_model(prior: Prior) -> SpeechModel:
    gmm = prior.gmm
    log_weights = to_lanes(gmm.log_weights, fill=LOG_ZERO)
    return SpeechModel(to_lanes(gmm.means.T), to_lanes(gmm.variances.T, fill=1), log_weights, to_lanes(prior.speech))


def workspaces(prior: Prior, count: int) -> np.ndarray:
    return lane_array(count, 5, prior.num_bands, prior.gmm.num_gauss)


@subroutine
def infer(
    model: SpeechModel,
    observed: np.ndarray,
    noise_mean: np.ndarray,
    noise_var: np.ndarray,
    mismatch_var: float,
    iterations: int | np.int64,
    log_prior: float,
    work: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Iterate the linearisation from the prior means, for one Gaussian noise model.

    Leaves the posterior in `work`, and in `scores` log_prior + log p(Gaussian, y) up to a constant.
    This is `linearise` in three short loops: the processor overlaps their steps, which it cannot in one long chain.
    """
    num_bands, width = model.means.shape
    mismatch = splat(mismatch_var)
    groups = width // LANES
    speech = work[SPEECH]
    noise = work[NOISE_POINT]
    shares = work[SHARE]
    pulls = work[PULL]
    precisions = work[PRECISION]
    for f in range(num_bands):
        for i in range(f * groups, (f + 1) * groups):
            store_row(speech, i, load_row(model.means, i))
            store_row(noise, i, splat(noise_mean[f]))
    for iteration in range(iterations):
        for i in range(num_bands * groups):
            store_row(shares, i, power_ratio(load_row(speech, i), load_row(noise, i)))
        for i in range(num_bands * groups):
            combined, share = log_add_by_ratio(load_row(speech, i), load_row(noise, i), load_row(shares, i))
            store_row(pulls, i, combined)
            store_row(shares, i, share)
        for f in range(num_bands):
            y = splat(observed[f])
            mean_n = splat(noise_mean[f])
            var_n = splat(noise_var[f])
            for i in range(f * groups, (f + 1) * groups):
                mean_x = load_row(model.means, i)
                var_x = load_row(model.variances, i)
                share = load_row(shares, i)
                rest = 1.0 - share
                innovation = y - load_row(pulls, i) - share * (mean_x - load_row(speech, i))
                innovation -= rest * (mean_n - load_row(noise, i))
                precision = 1.0 / (share * (share * var_x) + (rest * rest * var_n + mismatch))
                pull = innovation * precision
                store_row(speech, i, mean_x + share * var_x * pull)
                if iteration < iterations - 1:
                    store_row(noise, i, mean_n + rest * var_n * pull)
                else:
                    store_row(pulls, i, pull)
                    store_row(precisions, i, precision)
                    # The noise point is not needed again; its plane takes the band's squared error.
                    store_row(noise, i, innovation * pull)
    for k in range(0, width, LANES):
        cost = splat(0.0)
        product = splat(1.0)
        for f in range(num_bands):
            cost += load(work, (NOISE_POINT, f, k))
            product *= load(work, (PRECISION, f, k))
            # One logarithm serves four bands; more could leave the range of float32.
            if f % 4 == 3 or f == num_bands - 1:
                cost -= log(product)
                product = splat(1.0)
        store(scores, k, load(model.log_weights, k) + log_prior - 0.5 * cost)


@helper
def _summarise_pulls(work: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    for f in range(work.shape[1]):
        pull_n = squared_n = precision_n = pull_x = precision_x = splat(0.0)
        for k in range(0, work.shape[2], LANES):
            weight = load(weights, k)
            share = load(work, (SHARE, f, k))
            pull = load(work, (PULL, f, k))
            precision = load(work, (PRECISION, f, k))
            rest = 1.0 - share
            pull_n += weight * (rest * pull)
            squared_n += weight * (rest * pull) * (rest * pull)
            precision_n += weight * rest * rest * precision
            pull_x += weight * share * pull
            precision_x += weight * (share * share * precision)
        sums[NOISE_PULL, f] += total(pull_n)
        sums[NOISE_PULL_SQUARED, f] += total(squared_n)
        sums[NOISE_PRECISION, f] += total(precision_n)
        sums[SPEECH_PULL, f] += total(pull_x)
        sums[SPEECH_PRECISION, f] += total(precision_x)


@kernel
def summarise(
    model: SpeechModel, observed: np.ndarray, work: np.ndarray, weights: np.ndarray, sums: np.ndarray
) -> float:
    """Add the weighted posterior to `sums`, and return the weight that speech Gaussians hold.

    `sums` may have the speech's rows alone. Speech moments are taken about the observation, where float32 loses least.
    """
    num_bands, width = model.means.shape
    speech = splat(0.0)
    for k in range(0, width, LANES):
        speech += load(weights, k) * load(model.speech, k)
    peak = splat(0.0)
    for k in range(0, width, LANES):
        peak += load(weights, k)
    if largest(peak) < _NEGLIGIBLE_WEIGHT:
        return 0.0
    for f in range(num_bands):
        offset = square = splat(0.0)
        for k in range(0, width, LANES):
            weight = load(weights, k)
            var_x = load(model.variances, (f, k))
            share = load(work, (SHARE, f, k))
            distance = load(work, (SPEECH, f, k)) - observed[f]
            known = share * share * load(work, (PRECISION, f, k))
            offset += weight * distance
            square += weight * (distance * distance + var_x - var_x * var_x * known)
        sums[SPEECH_OFFSET, f] += total(offset)
        sums[SPEECH_SQUARE, f] += total(square)
    if len(sums) > NUM_SPEECH_SUMS:
        _summarise_pulls(work, weights, sums)
    return total(speech)


@helper
def write_speech(observed: np.ndarray, sums: np.ndarray, bands: np.ndarray) -> None:
    """The MMSE estimate (DNA 2006, eq. 20) and its variance, from sums over all modes."""
    for f in range(len(observed)):
        offset = sums[SPEECH_OFFSET, f]
        bands[CLEAN, f] = observed[f] + offset
        bands[VARIANCE, f] = max(sums[SPEECH_SQUARE, f] - offset * offset, 0.0)
        bands[LOG_GAIN, f] = min(offset, 0.0)


@helper
def clear(array: np.ndarray) -> None:
    flat = array.reshape(-1)
    for i in range(len(flat)):
        flat[i] = 0
