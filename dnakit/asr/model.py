"""The acoustic model: S HMM states with up to M diagonal Gaussians each, and its file format."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnakit.asr.frontend import FrontEndOptions, model_features
from dnakit.asr.lexicon import Lexicon
from dnakit.errors import DnakitError
from dnakit.gmm.diag import MIN_LOG_POSTERIOR, DiagGmm, density_coefficients, quadratic_terms
from dnakit.io import container

_ARRAYS = ("weights", "means", "variances", "stay", "occupancy", "log_mel_means", "log_mel_variances")
_UNUSED_LOG_WEIGHT = -1e6
_BLOCK_VALUES = 1 << 17


def sum_mixtures(scores: np.ndarray) -> np.ndarray:
    """Log scores (T, M, S) to (T, S). Overwrites its input."""
    peak = scores.max(axis=1, keepdims=True)
    scores -= peak
    np.exp(np.maximum(scores, MIN_LOG_POSTERIOR, out=scores), out=scores)
    return peak[:, 0] + np.log(scores.sum(axis=1))


@dataclass(frozen=True, eq=False)
class AcousticModel:
    lexicon: Lexicon
    front_end: FrontEndOptions
    lda: np.ndarray | None
    weights: np.ndarray  # (S, M), 0 for a Gaussian not in use
    means: np.ndarray  # (S, M, D)
    variances: np.ndarray
    stay: np.ndarray  # (S,) self-loop probabilities
    occupancy: np.ndarray  # (S,) training frames
    log_mel_means: np.ndarray  # (S, M, F): the same Gaussians before the DCT, for model compensation
    log_mel_variances: np.ndarray

    def features(self, log_mel: np.ndarray) -> np.ndarray:
        if log_mel.shape[1] != (bands := self.log_mel_means.shape[2]):
            raise DnakitError(f"the features have {log_mel.shape[1]} dimensions, the model was trained on {bands}")
        return model_features(log_mel, self.front_end, self.lda)

    @cached_property
    def log_weights(self) -> np.ndarray:
        return np.where(self.weights > 0, np.log(np.maximum(self.weights, 1e-30)), _UNUSED_LOG_WEIGHT)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """(S, M, 2 D + 1); see `density_coefficients`."""
        return density_coefficients(self.log_weights, self.means, self.variances).astype(np.float32)

    @cached_property
    def _by_mixture(self) -> np.ndarray:
        return np.ascontiguousarray(self.coefficients.transpose(1, 0, 2))

    def log_likelihoods(self, features: np.ndarray, states: np.ndarray | None = None) -> np.ndarray:
        """The plain scorer: (T, D) to (T, S), or to the columns `states` alone."""
        table = self._by_mixture if states is None else self._by_mixture[:, states]
        flat, terms = table.reshape(-1, table.shape[2]).T, quadratic_terms(features)
        step = max(_BLOCK_VALUES // flat.shape[1], 64)
        parts = [(terms[t : t + step] @ flat).reshape(-1, *table.shape[:2]) for t in range(0, len(terms), step)]
        return np.concatenate([np.zeros((0, table.shape[1]), np.float32), *map(sum_mixtures, parts)])

    def pooled(self) -> DiagGmm:
        """All Gaussians as one mixture, weighted by their share of the training data."""
        weights = self.weights * (self.occupancy[:, None] + 1)
        used = weights > 0
        return DiagGmm(weights[used] / weights.sum(), self.means[used], self.variances[used])

    def to_bytes(self) -> bytes:
        header = {"lexicon": {name: getattr(self.lexicon, name) for name in Lexicon.__dataclass_fields__}}
        arrays = {name: getattr(self, name) for name in _ARRAYS} | ({} if self.lda is None else {"lda": self.lda})
        return container.pack("acoustic model", {**header, "front_end": self.front_end.as_dict()}, arrays)

    @classmethod
    def from_bytes(cls, data: bytes) -> "AcousticModel":
        with container.unpack("acoustic model", data) as (header, arrays):
            front_end = FrontEndOptions.from_mapping(header["front_end"])
            model = cls(Lexicon(**header["lexicon"]), front_end, arrays.get("lda"), *(arrays[n] for n in _ARRAYS))
            shape = (model.lexicon.num_states, model.weights.shape[1])
            if any(arrays[name].shape[:2] != shape[: arrays[name].ndim] for name in _ARRAYS):
                raise DnakitError("the model's arrays do not fit its lexicon")
            return model
