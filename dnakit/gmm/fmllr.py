"""Feature-space MLLR: an affine transform [A b] that fits a speaker's features to a set of Gaussians."""

import numpy as np

from dnakit.gmm.diag import DiagGmm


class FmllrStats:
    """Sufficient statistics for the maximum-likelihood transform (Gales 1998)."""

    def __init__(self, dim: int) -> None:
        self.count = 0.0
        self.linear = np.zeros((dim, dim + 1))
        self.quadratic = np.zeros((dim, dim + 1, dim + 1))

    def add(self, frames: np.ndarray, scaled_means: np.ndarray, precisions: np.ndarray) -> None:
        """Per frame (T, D): the posterior averages of mean / variance and of 1 / variance."""
        extended = np.column_stack([frames, np.ones(len(frames))])
        self.count += len(frames)
        self.linear += scaled_means.T @ extended
        for row, precision in enumerate(precisions.T):
            self.quadratic[row] += (extended * precision[:, None]).T @ extended

    def add_from_gmm(self, frames: np.ndarray, gmm: DiagGmm) -> None:
        posteriors = gmm.posteriors(frames)[0]
        self.add(frames, posteriors @ (gmm.means / gmm.variances), posteriors @ (1 / gmm.variances))

    def estimate(self, min_count: float = 500, num_iters: int = 40) -> np.ndarray:
        """The D x (D + 1) transform by row-wise updates; the identity if the data are too few or degenerate."""
        dim = len(self.linear)
        transform = np.eye(dim, dim + 1)
        if self.count < min_count or np.linalg.cond(self.quadratic).max() > 1e14:
            return transform
        inverses = np.linalg.inv(self.quadratic)
        for _ in range(num_iters):
            for row, (inverse, linear) in enumerate(zip(inverses, self.linear, strict=True)):
                cofactors = np.append(np.linalg.solve(transform[:, :dim], np.eye(dim)[row]), 0)
                direction = inverse @ cofactors
                a = direction @ cofactors
                b = direction @ linear
                roots = (-b + np.array([1, -1]) * np.sqrt(b * b + 4 * a * self.count)) / (2 * a)
                gains = self.count * np.log(np.abs(roots * a + b)) - 0.5 * a * roots**2
                transform[row] = roots[gains.argmax()] * direction + inverse @ linear
        return transform


class OnlineFmllr:
    """Causal fMLLR: after every few frames, one stochastic-gradient step on their log-likelihood.

    The step is taken in the output space, W <- (I + step) W, where the gradient of log|det A| is the
    identity and nothing needs inverting. It is scaled by the model's variances, so that one learning
    rate suits every dimension.
    """

    def __init__(self, gmm: DiagGmm, learning_rate: float, interval: int = 5) -> None:
        self.gmm = gmm
        self.learning_rate = learning_rate
        self.interval = interval
        self.transform = np.eye(gmm.dim, gmm.dim + 1)
        self._moments = np.hstack([gmm.means / gmm.variances, 1 / gmm.variances]).astype(np.float32)
        self._centre = gmm.weights @ gmm.means
        spread = gmm.weights @ (gmm.variances + (gmm.means - self._centre) ** 2)
        # The matrix has D times the offset's parameters, and so learns more slowly.
        self._scale = np.outer(1 / (gmm.weights @ (1 / gmm.variances)), np.append(1 / spread / gmm.dim**0.5, 1))
        self._pending = np.zeros((0, gmm.dim))

    def gradient(self, adapted: np.ndarray) -> np.ndarray:
        """Of the mean log-likelihood, by [E e] in z <- z + E (z - centre) + e, at E = 0 and e = 0."""
        dim = self.gmm.dim
        moments = self.gmm.posteriors(adapted)[0] @ self._moments
        pull = moments[:, :dim] - moments[:, dim:] * adapted
        centred = np.column_stack([adapted - self._centre, np.ones(len(adapted))])
        return pull.T @ centred / len(adapted) + np.eye(dim, dim + 1)

    def process(self, frames: np.ndarray) -> np.ndarray:
        output = np.empty(frames.shape, np.float32)
        done = 0
        while done < len(frames):
            part = slice(done, done + self.interval - len(self._pending))
            output[part] = frames[part] @ self.transform[:, :-1].T + self.transform[:, -1]
            self._pending = np.concatenate([self._pending, output[part]])
            done = part.stop
            if len(self._pending) == self.interval:
                step = self.learning_rate * self._scale * self.gradient(self._pending)
                # One outlying burst must not be able to make the transform singular.
                step /= max(1.0, np.abs(np.diag(step)).max() / 0.05)
                self.transform += step[:, :-1] @ self.transform
                self.transform[:, -1] += step[:, -1] - step[:, :-1] @ self._centre
                self._pending = self._pending[:0]
        return output
