"""Linear discriminant analysis with HMM states as the classes."""

import numpy as np

from dnakit.errors import DnakitError


def estimate_lda(counts: np.ndarray, sums: np.ndarray, scatter: np.ndarray, dim: int) -> np.ndarray:
    """The (dim, D) projection with unit within-class covariance.

    Each class has a count and a sum of frames (D,); `scatter` (D, D) sums the outer products of all frames.
    """
    from scipy.linalg import eigh

    if dim > len(scatter):
        raise DnakitError(f"lda-dim {dim} exceeds the {len(scatter)} dimensions of the spliced features")
    mean = sums.sum(axis=0) / counts.sum()
    class_scatter = (sums / np.maximum(counts, 1)[:, None]).T @ sums / counts.sum()
    within = scatter / counts.sum() - class_scatter + 1e-6 * np.eye(len(scatter))
    _, vectors = eigh(class_scatter - np.outer(mean, mean), within)
    return np.ascontiguousarray(vectors[:, ::-1][:, :dim].T, np.float32)
