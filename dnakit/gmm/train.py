"""EM training of a diagonal GMM, in passes over data that need not fit in memory."""

import logging
from collections.abc import Callable, Iterable

import numpy as np

from dnakit.errors import DnakitError
from dnakit.gmm.diag import DiagGmm, quadratic_terms

Passes = Callable[[], Iterable[np.ndarray]]
_SEED_FRAMES = 20_000
log = logging.getLogger("dnakit")


def _sample(passes: Passes, generator: "np.random.Generator") -> tuple[np.ndarray, int]:
    """A uniform sample of the frames (those with the smallest random tickets), and the number of all."""
    kept: list[np.ndarray] = []
    tickets = np.zeros(0)
    threshold = 1.0
    count = 0
    for block in passes():
        count += len(block)
        drawn = generator.random(len(block))
        kept.append(block[drawn < threshold])
        tickets = np.concatenate([tickets, drawn[drawn < threshold]])
        if len(tickets) > 2 * _SEED_FRAMES:
            threshold = float(np.median(tickets))
            kept = [np.concatenate(kept)[tickets < threshold]]
            tickets = tickets[tickets < threshold]
    return (np.concatenate(kept) if kept else np.zeros((0, 1))), count


def _spread_centres(sample: np.ndarray, count: int, generator: "np.random.Generator") -> np.ndarray:
    """k-means++ seeding."""
    centres = []
    distances = np.full(len(sample), 1e12)
    for _ in range(count):
        centres.append(sample[generator.choice(len(sample), p=distances / distances.sum())])
        distances = np.minimum(distances, ((sample - centres[-1]) ** 2).sum(axis=1) + 1e-9)
    return np.array(centres)


def train_gmm(passes: Passes, num_gauss: int, num_iters: int, min_variance: float, seed: int) -> DiagGmm:
    """Each call of `passes` must yield the same blocks of frames."""
    generator = np.random.default_rng(seed)
    sample, count = _sample(passes, generator)
    if count < 2 * num_gauss:
        raise DnakitError(f"{count} frames are too few for {num_gauss} Gaussians")
    centre = sample.mean(axis=0)
    dim = sample.shape[1]
    variances = np.tile(np.maximum(sample.var(axis=0) / 4, min_variance), (num_gauss, 1))
    gmm = DiagGmm(np.full(num_gauss, 1 / num_gauss), _spread_centres(sample, num_gauss, generator), variances)
    for iteration in range(num_iters):
        stats = np.zeros((num_gauss, 2 * dim + 1))
        log_likelihood = 0.0
        for block in passes():
            posteriors, scores = gmm.posteriors(block)
            stats += posteriors.T @ quadratic_terms(block - centre)
            log_likelihood += scores.sum(dtype=np.float64)
        counts = stats[:, -1:]
        moments = stats[:, :-1] / np.maximum(counts, 1e-10)
        # A Gaussian that holds less than a frame keeps its parameters.
        means = np.where(counts > 1, moments[:, :dim] + centre, gmm.means)
        variances = np.where(counts > 1, moments[:, dim:] - moments[:, :dim] ** 2, gmm.variances)
        weights = np.maximum(counts[:, 0], 1e-3)
        gmm = DiagGmm(weights / weights.sum(), means, np.maximum(variances, min_variance))
        log.debug("iteration %d: log-likelihood %.4f per frame", iteration + 1, log_likelihood / count)
    return gmm
