"""fMPE's transform (Povey and others 2005): y = x + M h, where h is long and sparse.

For each Gaussian of a codebook, h holds its posterior, and that times the frame's offset from its mean. M gives nine
vectors a frame, and y takes each from another span of the 17 frames around it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dnakit.gmm.diag import DiagGmm

# Frames ahead that each outer context averages.
CONTEXTS = ((0,), (-1,), (1,), (-3, -2), (2, 3), (-5, -4), (4, 5), (-8, -7, -6), (6, 7, 8))
POSTERIOR_SCALE = 5.0  # lets the one posterior learn as fast as the many offsets
ACTIVE_GAUSSIANS = 2
_REACH = 8


@dataclass(frozen=True, eq=False)
class Fmpe:
    codebook: DiagGmm
    projection: np.ndarray  # (Gaussians x (D + 1), contexts x D): M, transposed

    @classmethod
    def without_effect(cls, codebook: DiagGmm) -> "Fmpe":
        shape = codebook.num_gauss * (codebook.dim + 1), len(CONTEXTS) * codebook.dim
        return cls(codebook, np.zeros(shape, np.float32))

    def expand(self, features: np.ndarray) -> Any:
        """h, as a sparse matrix with a row for each frame."""
        from scipy.sparse import csr_array

        length, dim = features.shape
        codebook = self.codebook
        posteriors = codebook.posteriors(features)[0]
        frames = np.arange(length)
        chosen = np.zeros((length, ACTIVE_GAUSSIANS), np.int32)
        shares = np.zeros((length, ACTIVE_GAUSSIANS, 1))
        for rank in range(ACTIVE_GAUSSIANS):
            chosen[:, rank] = best = posteriors.argmax(axis=1)
            shares[:, rank, 0] = posteriors[frames, best]
            posteriors[frames, best] = 0
        offsets = (features[:, None] - codebook.means[chosen]) / np.sqrt(codebook.variances)[chosen]
        values = np.pad(offsets, ((0, 0), (0, 0), (1, 0)), constant_values=POSTERIOR_SCALE)
        values *= shares / shares.sum(axis=1, keepdims=True)
        columns = chosen[..., None] * (dim + 1) + np.arange(dim + 1, dtype=np.int32)
        starts = np.arange(length + 1, dtype=np.int32) * (ACTIVE_GAUSSIANS * (dim + 1))
        return csr_array((values.astype(np.float32).ravel(), columns.ravel(), starts), (length, len(self.projection)))

    def __call__(self, features: np.ndarray) -> np.ndarray:
        length, dim = features.shape
        parts = np.pad(self.expand(features) @ self.projection, ((_REACH, _REACH), (0, 0)))
        result = features.astype(np.float32)
        for number, context in enumerate(CONTEXTS):
            projection = parts[:, number * dim : (number + 1) * dim]
            result += sum(projection[_REACH + ahead : _REACH + ahead + length] for ahead in context) / len(context)
        return result


def by_context(gradient: np.ndarray) -> np.ndarray:
    """From a gradient with respect to y (T, D), that with respect to M h (T, contexts x D)."""
    padded = np.pad(gradient, ((_REACH, _REACH), (0, 0)))
    length = len(gradient)
    parts = [sum(padded[_REACH - ahead : _REACH - ahead + length] for ahead in c) / len(c) for c in CONTEXTS]
    return np.hstack(parts, dtype=np.float32)
