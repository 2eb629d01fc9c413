"""Universal Compensation's scorer (Ming 2004, eq. 5).

Eq. 5 maximises each Gaussian's posterior over all 2^N subsets of the N components. Here each Gaussian
orders the components by their likelihood, and only its N prefixes
are tried. For the prefixes of size Q, the denominator of eq. 3 lets every rival Gaussian use its own best
Q components, not the same ones. That can only raise the denominator, so the result is a lower bound on
the exact maximum, and is exact for Q = N. The cost is N log^2 N for each Gaussian.
"""

import numpy as np

from dnakit.asr.hmm.model import AcousticModel
from dnakit.errors import DnakitError
from dnakit.kernels.elementary import LOG_ZERO, exp
from dnakit.kernels.jit import helper, kernel
from dnakit.kernels.lanes import LANES, lane_array, largest, load, maximum, minimum, splat, store, to_lanes, total

COMPONENT_DIM = 2
_MIN_LOG = -80.0


def sorting_network(size: int) -> np.ndarray:
    """Batcher's merge exchange: (pairs, 2) positions to compare in turn, the same for any data."""
    pairs = []
    p = 1
    while p < size:
        k = p
        while k:
            for j in range(k % p, size - k, 2 * k):
                pairs += [(i, i + k) for i in range(j, min(j + k, size - k)) if i // (2 * p) == (i + k) // (2 * p)]
            k //= 2
        p *= 2
    return np.array(pairs, np.int64).reshape(-1, 2)


@helper
def _log_sum(table: np.ndarray, row: int, log_priors: np.ndarray) -> float:
    peak = splat(LOG_ZERO)
    mass = splat(0.0)
    for g in range(0, len(log_priors), LANES):
        peak = maximum(peak, load(table, (row, g)) + load(log_priors, g))
    top = largest(peak)
    for g in range(0, len(log_priors), LANES):
        mass += exp(maximum(load(table, (row, g)) + load(log_priors, g) - top, _MIN_LOG))
    return top + np.log(total(mass))


@kernel
def best_posteriors(
    means: np.ndarray,
    precisions: np.ndarray,
    constants: np.ndarray,
    log_priors: np.ndarray,
    network: np.ndarray,
    min_components: int,
    features: np.ndarray,
    table: np.ndarray,
    result: np.ndarray,
) -> None:
    """result (T, G): the log of eq. 4's maximum. Gaussians lie along the last axis; `table` (N, G) is scratch."""
    size, width = table.shape
    normalisers = np.zeros(size, np.float32)
    for t in range(len(features)):
        for n in range(size):
            for g in range(0, width, LANES):
                score = load(constants, (n, g))
                for d in range(COMPONENT_DIM * n, COMPONENT_DIM * (n + 1)):
                    error = load(means, (d, g)) - features[t, d]
                    score -= 0.5 * error * error * load(precisions, (d, g))
                store(table, (n, g), score)
        for g in range(0, width, LANES):
            for pair in range(len(network)):
                upper = (network[pair, 0], g)
                lower = (network[pair, 1], g)
                first = load(table, upper)
                second = load(table, lower)
                store(table, upper, maximum(first, second))
                store(table, lower, minimum(first, second))
            for n in range(1, size):
                store(table, (n, g), load(table, (n, g)) + load(table, (n - 1, g)))
        for n in range(min_components - 1, size):
            normalisers[n] = _log_sum(table, n, log_priors)
        for g in range(0, width, LANES):
            best = splat(LOG_ZERO)
            for n in range(min_components - 1, size):
                best = maximum(best, load(table, (n, g)) - normalisers[n])
            store(result, (t, g), best + load(log_priors, g))


class UniversalScorer:
    """All states have the same prior, so p(s, l) is the mixture weight w(s, l) over the number of states."""

    def __init__(self, model: AcousticModel, min_components: int = 1) -> None:
        states, mixtures, dim = model.means.shape
        if model.front_end.features != "subband" or model.lda is not None or dim % COMPONENT_DIM:
            raise DnakitError(
                "Universal Compensation needs a model with 'features: subband', an even dimension and no LDA"
            )
        size = dim // COMPONENT_DIM
        if min_components > size:
            raise DnakitError(f"min-components {min_components} exceeds the model's {size} components")
        self._used = np.flatnonzero(model.weights.ravel())
        self._starts = np.searchsorted(self._used, np.arange(states) * mixtures)
        self._log_weights = model.log_weights.ravel()[self._used].astype(np.float32)
        means, variances = (array.reshape(-1, dim)[self._used].T for array in (model.means, model.variances))
        constants = -0.5 * np.log(2 * np.pi * variances).reshape(size, COMPONENT_DIM, -1).sum(axis=1)
        log_priors = to_lanes(self._log_weights - np.log(states), fill=LOG_ZERO)
        self._tables = to_lanes(means), to_lanes(1 / variances), to_lanes(constants), log_priors, sorting_network(size)
        self._min_components = min_components
        self._scratch = lane_array(size, len(self._used))

    def log_posteriors(self, features: np.ndarray) -> np.ndarray:
        """(T, Gaussians in use)."""
        result = lane_array(len(features), len(self._used))
        best_posteriors(*self._tables, self._min_components, np.array(features, np.float32), self._scratch, result)
        return result[:, : len(self._used)]

    def __call__(self, features: np.ndarray) -> np.ndarray:
        parts = [np.zeros((0, len(self._starts)), np.float32)]
        for t in range(0, len(features), 64):
            terms = np.exp(np.maximum(self.log_posteriors(features[t : t + 64]) + self._log_weights, _MIN_LOG))
            parts.append(np.log(np.add.reduceat(terms, self._starts, axis=1)))
        return np.concatenate(parts)
