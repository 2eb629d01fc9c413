"""The diagonal-covariance Gaussian mixture."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnakit.errors import DnakitError

# Lower log posteriors are raised to this: smaller floats are denormal in products, and slow.
MIN_LOG_POSTERIOR = -50.0


def quadratic_terms(frames: np.ndarray) -> np.ndarray:
    """(T, D) to (T, 2 D + 1): [x, x^2, 1]. Log densities and EM statistics are both linear in these."""
    return np.hstack([frames, frames * frames, np.ones((len(frames), 1), frames.dtype)])


def density_coefficients(log_weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """(..., 2 D + 1) such that quadratic_terms(x) @ it is log(weight * N(x; mean, variance))."""
    constants = log_weights - 0.5 * (np.log(2 * np.pi * variances) + means**2 / variances).sum(axis=-1)
    return np.concatenate([means / variances, -0.5 / variances, constants[..., None]], axis=-1)


def normalise_scores(scores: np.ndarray, axis: int = 1) -> np.ndarray:
    """Turn log scores into posteriors in place, and return the log of their sum."""
    peak = scores.max(axis=axis, keepdims=True)
    scores -= peak
    np.exp(np.maximum(scores, MIN_LOG_POSTERIOR, out=scores), out=scores)
    mass = scores.sum(axis=axis, keepdims=True)
    scores /= mass
    return (peak + np.log(mass)).squeeze(axis)


@dataclass(frozen=True, eq=False)
class DiagGmm:
    """K Gaussians with diagonal covariances in D dimensions."""

    weights: np.ndarray  # (K,)
    means: np.ndarray  # (K, D)
    variances: np.ndarray  # (K, D)

    def __post_init__(self) -> None:
        for name in ("weights", "means", "variances"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), np.float64))
        shape = self.means.shape
        if len(shape) != 2 or 0 in shape or self.variances.shape != shape or self.weights.shape != shape[:1]:
            raise DnakitError("the mixture's weights, means and variances differ in shape")
        finite = all(np.isfinite(part).all() for part in (self.weights, self.means, self.variances))
        if not (finite and (self.variances > 0).all() and (self.weights >= 0).all() and self.weights.any()):
            raise DnakitError("the mixture needs finite means, positive variances and non-negative weights")

    @property
    def num_gauss(self) -> int:
        return len(self.weights)

    @property
    def dim(self) -> int:
        return self.means.shape[1]

    @property
    def log_weights(self) -> np.ndarray:
        return np.log(np.maximum(self.weights, 1e-30))

    @cached_property
    def _centred(self) -> tuple[np.ndarray, np.ndarray]:
        # Centring keeps the cancellation in x^2 - 2 x mean + mean^2 small enough for float32.
        centre = (self.weights @ self.means / self.weights.sum()).astype(np.float32)
        coefficients = density_coefficients(self.log_weights, self.means - centre, self.variances)
        return centre, np.ascontiguousarray(coefficients.T, np.float32)

    def posteriors(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Component posteriors (T, K) and frame log-likelihoods (T,)."""
        centre, coefficients = self._centred
        scores = quadratic_terms(np.asarray(frames, np.float32) - centre) @ coefficients
        log_likelihoods = normalise_scores(scores)
        return scores, log_likelihoods
