"""Uncertainty decoding: the denoiser's posterior variance widens every Gaussian, frame by frame."""

import numpy as np

from dnakit.asr.model import AcousticModel, sum_mixtures
from dnakit.errors import DnakitError
from dnakit.features.cepstra import cepstral_matrix
from dnakit.features.transforms import add_deltas
from dnakit.kernels.elementary import log
from dnakit.kernels.jit import kernel
from dnakit.kernels.lanes import LANES, lane_array, load, splat, store, to_lanes


@kernel
def widened_scores(
    log_weights: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    features: np.ndarray,
    uncertainty: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Gaussians lie along the last axis."""
    dim = features.shape[1]
    for g in range(0, len(log_weights), LANES):
        for t in range(len(features)):
            cost, product = splat(0.0), splat(1.0)
            for d in range(dim):
                variance = load(variances, (d, g)) + uncertainty[t, d]
                error = load(means, (d, g)) - features[t, d]
                cost += error * error / variance
                product *= variance
                if d % 4 == 3 or d == dim - 1:
                    cost += log(product)
                    product = splat(1.0)
            store(scores, (t, g), load(log_weights, g) - 0.5 * cost)


class UncertaintyScorer:
    """Errors are taken as independent between bands and frames; `scale` makes up for that."""

    def __init__(self, model: AcousticModel, scale: float) -> None:
        front_end, (_, _, dim) = model.front_end, model.means.shape
        if front_end.features != "mfcc" or model.lda is not None:
            raise DnakitError("uncertainty decoding needs a model of MFCCs without LDA")
        dct = cepstral_matrix(model.log_mel_means.shape[2], front_end.num_ceps, front_end.cepstral_lifter)
        impulse = np.eye(41, 1, -20, np.float32)
        delta_gains = (add_deltas(impulse, front_end.delta_order) ** 2).sum(axis=0)
        self._propagation = np.hstack([scale * gain * dct**2 for gain in delta_gains], dtype=np.float32)
        means, variances = (array.transpose(2, 1, 0).reshape(dim, -1) for array in (model.means, model.variances))
        log_weights = model.log_weights.T.ravel() - 0.5 * dim * np.log(2 * np.pi)
        self._tables = to_lanes(log_weights), to_lanes(means), to_lanes(variances, fill=1)
        self._shape = model.weights.shape[::-1]

    def __call__(self, features: np.ndarray, log_mel_variance: np.ndarray) -> np.ndarray:
        if log_mel_variance.shape != (len(features), len(self._propagation)):
            raise DnakitError(f"variances of shape {log_mel_variance.shape} do not fit the features")
        size = self._shape[0] * self._shape[1]
        scores = lane_array(len(features), size)
        uncertainty = np.asarray(log_mel_variance, np.float32) @ self._propagation
        widened_scores(*self._tables, np.array(features, np.float32), uncertainty, scores)
        return sum_mixtures(scores[:, :size].reshape(len(scores), *self._shape))
