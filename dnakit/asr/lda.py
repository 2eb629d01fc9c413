"""Linear discriminant analysis with HMM states as the classes."""

from collections.abc import Iterable

import numpy as np

from dnakit.errors import DnakitError


def estimate_lda(labelled: Iterable[tuple[np.ndarray, np.ndarray]], num_classes: int, dim: int) -> np.ndarray:
    """From (frames (T, D), classes (T,)) pairs, the (dim, D) projection with unit within-class covariance."""
    from scipy.linalg import eigh

    counts, sums, scatter = np.zeros(num_classes), np.zeros(0), np.zeros(0)
    for frames, classes in labelled:
        if not sums.size:
            sums, scatter = np.zeros((num_classes, frames.shape[1])), np.zeros((frames.shape[1],) * 2)
        values = frames.astype(np.float64)
        counts += np.bincount(classes, minlength=num_classes)
        np.add.at(sums, classes, values)
        scatter += values.T @ values
    if dim > len(scatter):
        raise DnakitError(f"lda-dim {dim} exceeds the {len(scatter)} dimensions of the spliced features")
    mean = sums.sum(axis=0) / counts.sum()
    class_scatter = (sums / np.maximum(counts, 1)[:, None]).T @ sums / counts.sum()
    within = scatter / counts.sum() - class_scatter + 1e-6 * np.eye(len(scatter))
    _, vectors = eigh(class_scatter - np.outer(mean, mean), within)
    return np.ascontiguousarray(vectors[:, ::-1][:, :dim].T, np.float32)
