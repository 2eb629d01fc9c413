"""The gradients of the minimum phone error criterion F with respect to the features, and fMPE's update.

The direct gradient holds the Gaussians still. The indirect one is through the Gaussians, which maximum likelihood
will fit to the new features; without it, that step would undo the gain (Povey and others 2005).
"""

import numpy as np

from dnakit.asr.hmm.likelihoods import accumulate, average_rows
from dnakit.asr.hmm.model import AcousticModel
from dnakit.gmm.diag import quadratic_terms
from dnakit.kernels.lanes import lane_array, to_lanes

_LEAST_FRAMES = 1.0  # a Gaussian with fewer does not follow the features


class Differentiator:
    """`stats` (S, M, padded) sums `quadratic_terms` weighted by dF / d log-likelihood: numerator less denominator."""

    def __init__(self, model: AcousticModel) -> None:
        self._coefficients = to_lanes(model.coefficients)
        self._scratch = lane_array(model.weights.shape[1])
        self.stats = np.zeros(self._coefficients.shape)

    def _slope(self, features: np.ndarray, table: np.ndarray, *entries: np.ndarray) -> np.ndarray:
        """Of the entries' weighted quadratic functions, whose coefficients are the table's rows."""
        frames, states, weights = entries
        terms = to_lanes(quadratic_terms(features))
        sums = lane_array(len(features), table.shape[2])
        average_rows(self._coefficients, terms, frames, states, weights, self._scratch, table, sums)
        dim = features.shape[1]
        return sums[:, :dim] + 2 * sums[:, dim : 2 * dim] * features

    def direct(self, features: np.ndarray, frames: np.ndarray, states: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        terms = to_lanes(quadratic_terms(features))
        accumulate(self._coefficients, terms, frames, states, slopes, self._scratch, self.stats)
        return self._slope(features, self._coefficients, frames, states, slopes)

    def indirect(self, features: np.ndarray, states: np.ndarray, table: np.ndarray) -> np.ndarray:
        """`states` is the transcript's alignment, and `table` comes from `through_gaussians`."""
        return self._slope(features, table, np.arange(len(states)), states, np.ones(len(states)))


def through_gaussians(model: AcousticModel, stats: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """(S, M, 2 D): a frame y of a Gaussian changes F by (dF/d mean + 2 (y - mean) dF/d variance) / count."""
    means = model.means
    variances = model.variances
    dim = model.means.shape[2]
    sums = stats[..., :dim]
    squares = stats[..., dim : 2 * dim]
    mass = stats[..., 2 * dim, None]
    by_mean = (sums - means * mass) / variances
    by_variance = 0.5 * ((squares - 2 * means * sums + means**2 * mass) / variances - mass) / variances
    shares = (counts > _LEAST_FRAMES) / np.maximum(counts, _LEAST_FRAMES)
    return np.concatenate([by_mean - 2 * by_variance * means, by_variance], axis=2) * shares[..., None]


def update_direction(model: AcousticModel, gradient: np.ndarray, size: np.ndarray, smoothing: float) -> np.ndarray:
    """sigma (p - n) / (p + n), with p and n the gradient's positive and negative terms and sigma a feature's deviation.

    `smoothing` is added to p + n, as a share of its mean, so that a few frames cannot move a weight far.
    """
    pooled = model.pooled()
    deviations = np.tile(np.sqrt(pooled.weights @ pooled.variances), gradient.shape[1] // pooled.dim)
    return deviations * gradient / (size + smoothing * size.mean(axis=0) + 1e-12)
