"""Maximum-likelihood updates of the acoustic model, and splitting its Gaussians."""

from dataclasses import replace

import numpy as np

from dnakit.asr.hmm.frontend import FrontEndOptions, model_features
from dnakit.asr.hmm.lexicon import Lexicon
from dnakit.asr.hmm.model import AcousticModel

_MIN_LOG_MEL_VARIANCE = 0.05
_SPLIT_DEVIATIONS = 0.2


def blank_model(lexicon: Lexicon, front_end: FrontEndOptions, lda: np.ndarray | None, bands: int) -> AcousticModel:
    """One standard Gaussian for each state."""
    size = lexicon.num_states
    dim = model_features(np.zeros((1, bands), np.float32), front_end, lda).shape[1]
    ones = np.ones((size, 1, dim))
    mel_ones = np.ones((size, 1, bands))
    return AcousticModel(
        lexicon, front_end, lda, np.ones((size, 1)), 0 * ones, ones, np.full(size, 0.5), np.zeros(size),
        0 * mel_ones, mel_ones,
    )  # fmt: skip


def split(model: AcousticModel, counts: np.ndarray, limit: int, frames_per_gaussian: float) -> AcousticModel:
    """Split each state's heaviest Gaussians, once each, up to `limit` and as far as its data allow."""
    grow = ((0, 0), (0, limit - model.weights.shape[1]))
    weights = np.pad(model.weights, grow)
    counts = np.pad(counts, grow)
    means, variances, mel_means, mel_variances = (
        np.pad(array, (*grow, (0, 0)), "edge")
        for array in (model.means, model.variances, model.log_mel_means, model.log_mel_variances)
    )
    for state in range(len(weights)):
        heaviest = [m for m in np.argsort(-counts[state], kind="stable") if counts[state, m] >= 2 * frames_per_gaussian]
        for old, new in zip(heaviest, np.flatnonzero(weights[state] == 0), strict=False):
            step = _SPLIT_DEVIATIONS * np.sqrt(variances[state, old])
            weights[state, [old, new]] = weights[state, old] / 2
            means[state, [old, new]] = means[state, old] + [step, -step]
            for array in (variances, mel_means, mel_variances):
                array[state, new] = array[state, old]
    return replace(
        model,
        weights=weights,
        means=means,
        variances=variances,
        log_mel_means=mel_means,
        log_mel_variances=mel_variances,
    )


def updated(model: AcousticModel, stats: np.ndarray, visits: np.ndarray, variance_floor: float) -> AcousticModel:
    """The maximum-likelihood model for the sums of the pass `count`."""
    dim = model.means.shape[2]
    bands = model.log_mel_means.shape[2]
    counts = stats[..., 2 * dim]

    def gaussians(first: int, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Means and variances, the global ones standing in where there is no data, and the global variance."""
        part = stats[..., first : first + 2 * width]
        overall = part.sum(axis=(0, 1)) / counts.sum()
        moments = np.where(counts[..., None] > 1, part / np.maximum(counts, 1)[..., None], overall)
        means = moments[..., :width]
        return means, moments[..., width:] - means**2, overall[width:] - overall[:width] ** 2

    means, variances, overall = gaussians(0, dim)
    mel_means, mel_variances, _ = gaussians(2 * dim + 1, bands)
    weights = np.where(counts > 3, counts, 0)
    weights[np.arange(len(counts)), counts.argmax(axis=1)] += 1e-3
    occupancy = counts.sum(axis=1)
    return replace(
        model,
        weights=weights / weights.sum(axis=1, keepdims=True),
        means=means,
        variances=np.maximum(variances, variance_floor * overall + 1e-6),
        stay=np.clip(1 - (visits + 1) / (occupancy + 2), 0.05, 0.95),
        occupancy=occupancy,
        log_mel_means=mel_means,
        log_mel_variances=np.maximum(mel_variances, _MIN_LOG_MEL_VARIANCE),
    )
