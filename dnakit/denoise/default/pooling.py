"""Fewer, wider bands for `dna`, whose cost grows with the cube of their number."""

import numpy as np

from dnakit.denoise.base import CLEAN

POOLED_BANDS = 23
MAX_UNPOOLED_BANDS = 26


class BandPooling:
    """Triangles over the narrow bands add their powers; what is found there is interpolated back."""

    def __init__(self, num_bands: int) -> None:
        self.active = num_bands > MAX_UNPOOLED_BANDS
        position = (np.arange(num_bands) + 1) * (POOLED_BANDS + 1) / (num_bands + 1) - 1
        self._weights = np.maximum(1 - np.abs(position[:, None] - np.arange(POOLED_BANDS)), 0)
        position = np.clip(position, 0, POOLED_BANDS - 1)
        self._lower = np.minimum(position.astype(int), POOLED_BANDS - 2)
        self._upper_share = (position - self._lower).astype(np.float32)
        # A mean and not a sum, so that levels and Kaldi's energy floor keep their meaning.
        self._weights /= np.maximum(self._weights.sum(axis=0), 1e-9)

    def frames(self, log_mel: np.ndarray) -> np.ndarray:
        if not self.active:
            return log_mel
        # Not a matrix product: BLAS rounds differently for different numbers of rows.
        return np.log(np.einsum("tf,fp->tp", np.exp(log_mel, dtype=np.float64), self._weights)).astype(np.float32)

    def gaussians(self, means: np.ndarray, covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """First-order propagation about each Gaussian's mean power."""
        if not self.active:
            return means, covariances
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        contributions = np.exp(means + np.minimum(variances, 50) / 2)[:, :, None] * self._weights
        powers = contributions.sum(axis=1)
        jacobians = contributions / powers[:, None]
        pooled = jacobians.transpose(0, 2, 1) @ covariances @ jacobians
        return np.log(powers) - np.minimum(np.diagonal(pooled, axis1=1, axis2=2), 50) / 2, pooled

    def spread(self, log_mel: np.ndarray, pooled_frames: np.ndarray, pooled: np.ndarray, bands: np.ndarray) -> None:
        """Fill `bands` (T, 4, F) from the same for the pooled bands. The narrow bands keep their fine structure."""
        pooled[:, CLEAN] -= pooled_frames
        lower = pooled[..., self._lower]
        bands[:] = lower + self._upper_share * (pooled[..., self._lower + 1] - lower)
        bands[:, CLEAN] += log_mel
