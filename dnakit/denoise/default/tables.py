"""The prior, laid out for the frame loop of `dna`."""

import numpy as np

from dnakit.denoise.default import constants as tuned
from dnakit.denoise.default.dna_filter import Scratch, Tables, new_scratch
from dnakit.gmm.prior import typical_correlation
from dnakit.kernels.lanes import to_lanes


def _unknown_channel(num_bands: int) -> np.ndarray:
    """Covariance of the log gain of a microphone or line: a tilt, and a roll-off at either end."""
    position = np.linspace(0, 1, num_bands)
    shapes = np.array(
        [3.9 * np.exp(-position / 0.06), 1.9 * np.clip((position - 0.7) / 0.15, 0, 1), 1.4 * (2 * position - 1)]
    )
    return shapes.T @ shapes


def marginal_tables(
    means: np.ndarray, covariances: np.ndarray, weights: np.ndarray, speech: np.ndarray, correlated: bool, width: int
) -> tuple[Tables, Scratch]:
    """For the lowest `width` bands. Leaving a Gaussian's other dimensions out is exact marginalisation."""
    channel_cov, typical = (make(means.shape[1])[:width, :width] for make in (_unknown_channel, typical_correlation))
    means = means[:, :width]
    covariances = covariances[:, :width, :width]
    speech_weights = weights * speech + 1e-12
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    spectrum = np.log(speech_weights @ np.exp(means + np.minimum(variances, 50) / 2) / speech_weights.sum())
    kept = 1 if correlated else np.eye(width)
    triangle = np.tril_indices(width)
    tables = Tables(
        means=to_lanes(means.T),
        gaussians=to_lanes(np.hstack([((covariances + tuned.GAIN_VAR) * kept)[:, *triangle], means])),
        weights=to_lanes(weights),
        speech_spectrum=spectrum.astype(np.float32),
        pause_spectrum=np.average(means, axis=0, weights=weights * (speech < 0.5) + 1e-12).astype(np.float32),
        variances=to_lanes(variances.T + tuned.GAIN_VAR, fill=1),
        channel_cov=(channel_cov * kept)[triangle].astype(np.float32),
        typical=to_lanes(typical * kept),
    )
    return tables, new_scratch(tables, speech)
