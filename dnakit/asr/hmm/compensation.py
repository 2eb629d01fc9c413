"""Log-add compensation (Yao and Nakamura 2001, eq. 1), with a noise mean that may change every frame."""

import numpy as np

from dnakit.asr.hmm.graph import Graph, state_transitions
from dnakit.asr.hmm.model import AcousticModel, sum_mixtures
from dnakit.denoise.published.particles import ParticleFilter, ParticleOptions
from dnakit.errors import DnakitError
from dnakit.features.cepstra import cepstral_matrix
from dnakit.gmm.diag import density_coefficients, quadratic_terms
from dnakit.kernels.jit import kernel
from dnakit.kernels.lanes import LANES, lane_array, load, splat, store, to_lanes
from dnakit.kernels.logadd import log_add


@kernel
def add_static_scores(
    log_mel_means: np.ndarray,
    precisions: np.ndarray,
    dct: np.ndarray,
    cepstra: np.ndarray,
    noise: np.ndarray,
    noisy: np.ndarray,
    means: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Gaussians lie along the last axis. `noisy` (F, G) and `means` (C, G) are scratch space."""
    num_bands, num_ceps = dct.shape
    for t in range(len(cepstra)):
        changed = t == 0
        for f in range(num_bands):
            changed = changed or noise[t, f] != noise[t - 1, f]
        for g in range(0, scores.shape[1], LANES):
            if changed:
                for f in range(num_bands):
                    store(noisy, (f, g), log_add(load(log_mel_means, (f, g)), splat(noise[t, f]))[0])
                for c in range(num_ceps):
                    mean = splat(0.0)
                    for f in range(num_bands):
                        mean += load(noisy, (f, g)) * dct[f, c]
                    store(means, (c, g), mean)
            cost = splat(0.0)
            for c in range(num_ceps):
                error = load(means, (c, g)) - cepstra[t, c]
                cost += error * error * load(precisions, (c, g))
            store(scores, (t, g), load(scores, (t, g)) - 0.5 * cost)


class LogAddScorer:
    """Only the static means move, as in the paper; variances and deltas stay as trained."""

    def __init__(self, model: AcousticModel) -> None:
        model.check_for_compensation()
        front_end = model.front_end
        if front_end.features != "mfcc" or front_end.cmn or model.lda is not None:
            raise DnakitError("log-add compensation needs a model of MFCCs without CMN or LDA")
        ceps = front_end.num_ceps
        bands = model.log_mel_means.shape[2]

        def by_gaussian(array: np.ndarray) -> np.ndarray:
            return to_lanes(array.transpose(2, 1, 0).reshape(array.shape[2], -1))

        static_variances = model.variances[..., :ceps]
        log_weights = model.log_weights - 0.5 * np.log(2 * np.pi * static_variances).sum(axis=2)
        self._dynamic = by_gaussian(
            density_coefficients(log_weights, model.means[..., ceps:], model.variances[..., ceps:])
        )
        self._static = by_gaussian(model.log_mel_means), by_gaussian(1 / static_variances)
        self._dct = cepstral_matrix(bands, ceps, front_end.cepstral_lifter)
        self._shape = model.weights.shape[::-1]

    def __call__(self, features: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Features (T, D) and log-Mel noise means (T, F) to state log-likelihoods (T, S)."""
        bands, ceps = self._dct.shape
        size = self._shape[0] * self._shape[1]
        if noise.shape != (len(features), bands):
            raise DnakitError(
                f"a noise track of shape {noise.shape} does not fit {len(features)} frames of {bands} bands"
            )
        scores = quadratic_terms(features[:, ceps:]) @ self._dynamic
        add_static_scores(
            *self._static, self._dct, np.ascontiguousarray(features[:, :ceps]), np.array(noise, np.float32),
            lane_array(bands, size), lane_array(ceps, size), scores,
        )  # fmt: skip
        return sum_mixtures(scores[:, :size].reshape(len(scores), *self._shape))


def stationary_noise(log_mel: np.ndarray, init_frames: int) -> np.ndarray:
    """The paper's baseline: the mean of the first frames, for every frame."""
    return np.broadcast_to(log_mel[:init_frames].mean(axis=0), log_mel.shape)


def level_only(track: np.ndarray, log_mel: np.ndarray, init_frames: int) -> np.ndarray:
    """Ours, not the paper's: a track's level on the spectral shape of the first frames.

    The filter follows each band alone, and a wrong shape after a step hurts more than a wrong level.
    """
    stationary = stationary_noise(log_mel, init_frames)
    return stationary + (track - stationary).mean(axis=1, keepdims=True)


def monte_carlo_noise(
    log_mel: np.ndarray, init_frames: int, model: AcousticModel, graph: Graph, options: ParticleOptions
) -> np.ndarray:
    """The MMSE noise mean of each frame, from particles drawn through the recogniser's own HMMs."""
    model.check_for_compensation()
    if log_mel.shape[1] != model.log_mel_means.shape[2]:
        raise DnakitError(f"the features have {log_mel.shape[1]} bands, the model {model.log_mel_means.shape[2]}")
    transitions = state_transitions(graph, model.stay)
    silence = list(model.lexicon.silence)
    # Unlike Viterbi, particles cannot foresee a word's onset and move to the last silence state in time. Those caught
    # in an earlier one would take the whole word for noise, so every silence state gets a way out.
    transitions[silence] = (transitions[silence] + transitions[silence[-1]]) / 2
    sampler = ParticleFilter(transitions, model.weights, model.log_mel_means, model.log_mel_variances, options)
    particles = sampler.start(log_mel[:init_frames].mean(axis=0))
    particles.state[:] = model.lexicon.silence[0]
    return sampler.track(particles, log_mel, 0)
