"""Band quantisation of the acoustic model: in each pair of dimensions, all Gaussians share a few atoms.

A frame is scored against the atoms once, and a Gaussian's score is then a sum of one entry for each band.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnakit.asr.hmm.likelihoods import frames_in_lanes, sum_gaussians
from dnakit.gmm.diag import density_coefficients
from dnakit.kernels.jit import kernel_without_allocation
from dnakit.kernels.lanes import LANES, lane_array, load, load_row, splat, store, store_row

BAND_DIM = 2
_ITERATIONS = 15


@kernel_without_allocation
def _score_states(
    coefficients: np.ndarray, atom_of: np.ndarray, log_weights: np.ndarray, used: np.ndarray, frames: np.ndarray,
    table: np.ndarray, scores: np.ndarray, result: np.ndarray,
) -> None:  # fmt: skip
    num_bands, num_atoms = coefficients.shape[:2]
    for block in range(len(frames)):
        for band in range(num_bands):
            x = load(frames, (block, BAND_DIM * band, 0))
            y = load(frames, (block, BAND_DIM * band + 1, 0))
            for atom in range(num_atoms):
                quadratic = coefficients[band, atom]
                store_row(
                    table,
                    band * num_atoms + atom,
                    (x * quadratic[2] + quadratic[0]) * x + (y * quadratic[3] + quadratic[1]) * y + quadratic[4],
                )
        for state in range(len(atom_of)):
            count = 0
            for m in range(atom_of.shape[1]):
                if used[state, m]:
                    score = splat(log_weights[state, m])
                    for band in range(num_bands):
                        score += load_row(table, band * num_atoms + atom_of[state, m, band])
                    store(scores, (count, 0), score)
                    count += 1
            sum_gaussians(scores, count, result, state, block * LANES)


def _by_band(values: np.ndarray, fill: float) -> np.ndarray:
    """(N, D) to (bands, N, 2)."""
    padded = np.pad(values, ((0, 0), (0, -values.shape[1] % BAND_DIM)), constant_values=fill)
    return padded.reshape(len(values), -1, BAND_DIM).swapaxes(0, 1)


# With this variance, the dimension that fills up an odd one has a density of 1 at its mean.
_NEUTRAL_VARIANCE = 1 / (2 * np.pi)


@dataclass(frozen=True, eq=False)
class Atoms:
    means: np.ndarray  # (atoms, D)
    variances: np.ndarray
    atom_of: np.ndarray  # (S, M, bands), a byte each

    def expanded(self) -> tuple[np.ndarray, np.ndarray]:
        """Each Gaussian's means and variances (S, M, D)."""
        dims = np.arange(self.means.shape[1])
        rows = self.atom_of[..., dims // BAND_DIM]
        return self.means[rows, dims].astype(np.float64), self.variances[rows, dims].astype(np.float64)

    @cached_property
    def _coefficients(self) -> np.ndarray:
        means = _by_band(self.means, 0)
        variances = _by_band(self.variances, _NEUTRAL_VARIANCE)
        return np.ascontiguousarray(density_coefficients(np.zeros(1), means, variances), np.float32)

    def log_likelihoods(self, log_weights: np.ndarray, used: np.ndarray, features: np.ndarray) -> np.ndarray:
        frames = frames_in_lanes(np.pad(features, ((0, 0), (0, -features.shape[1] % BAND_DIM))), LANES)
        result = np.zeros((len(features), len(used)), np.float32)
        table = lane_array(self._coefficients[..., 0].size, LANES)
        scores = lane_array(used.shape[1], LANES)
        _score_states(self._coefficients, self.atom_of, log_weights, used, frames, table, scores, result)
        return result


def _cluster(means: np.ndarray, variances: np.ndarray, weights: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Weighted k-means of one band's Gaussians under the Kullback-Leibler divergence, with moment matching."""
    moments = np.hstack([means, variances + means**2, np.ones((len(means), 1))])
    seeds = np.random.default_rng(0).choice(len(means), count, replace=False, p=weights / weights.sum())
    centres = means[seeds]
    spreads = variances[seeds]
    for iteration in range(_ITERATIONS + 1):
        nearest = (moments @ density_coefficients(np.zeros(1), centres, spreads).T).argmax(axis=1)
        if iteration < _ITERATIONS:
            sums = np.column_stack([np.bincount(nearest, column * weights, count) for column in moments.T])
            kept = sums[:, -1] > 0
            centres[kept], squares = np.split(sums[kept, :-1] / sums[kept, -1:], 2, axis=1)
            spreads[kept] = squares - centres[kept] ** 2
    return centres, spreads, nearest


def quantise(means: np.ndarray, variances: np.ndarray, frames: np.ndarray, num_atoms: int) -> Atoms:
    """`frames` (S, M) is each Gaussian's share of the training data, and 0 for one that is not in use."""
    used = frames > 0
    dim = means.shape[2]
    bands = zip(_by_band(means[used], 0), _by_band(variances[used], _NEUTRAL_VARIANCE), strict=True)
    clusters = [_cluster(*band, frames[used], min(num_atoms, int(used.sum()))) for band in bands]
    centres, spreads, nearest = (np.column_stack(parts) for parts in zip(*clusters, strict=True))
    atom_of = np.zeros((*used.shape, len(clusters)), np.uint8)
    atom_of[used] = nearest
    return Atoms(centres[:, :dim].astype(np.float32), spreads[:, :dim].astype(np.float32), atom_of)
