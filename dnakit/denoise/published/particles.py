"""Sequential Monte Carlo noise tracking (Yao and Nakamura 2001, section 3)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnakit.kernels.elementary import log
from dnakit.kernels.jit import helper, kernel
from dnakit.kernels.lanes import LANES, lane_array, load, splat, sqrt, store, to_lanes, total
from dnakit.kernels.logadd import linearise
from dnakit.options import Options, option

# Random numbers are drawn for this many frames at a time, from a generator seeded by the frame number.
# The result therefore depends neither on chunking nor on saving and resuming.
DRAW_FRAMES = 32


@dataclass(frozen=True, kw_only=True)
class ParticleOptions(Options):
    """The particle filter's settings."""

    num_particles: int = option(120, "Number of particles, N", 1, 10_000)
    driving_var: float = option(1e-3, "Variance of the noise's random walk per frame, V", 1e-8, 10)
    seed: int = option(0, "Seed of the sampler", 0)


class SpeechHmm(NamedTuple):
    """Log-Mel speech models, laid out for sampling."""

    transitions: np.ndarray  # (S, S), cumulative along each row
    mixtures: np.ndarray  # (S, M), cumulative along each row
    means: np.ndarray  # (S, M, padded bands)
    variances: np.ndarray
    in_use: np.ndarray  # (padded bands,), 1 for a real band


class Particles(NamedTuple):
    state: np.ndarray  # (N,) HMM states
    noise: np.ndarray  # (2, N, padded bands): each Kalman filter's mean and variance
    log_weight: np.ndarray  # (N,)


@helper
def _draw(cumulative: np.ndarray, uniform: float) -> int:
    low = 0
    high = len(cumulative) - 1
    target = uniform * cumulative[-1]
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] > target:
            high = middle
        else:
            low = middle + 1
    return low


@helper
def _propose(
    hmm: SpeechHmm,
    old: Particles,
    parent: int,
    observed: np.ndarray,
    driving_var: float,
    uniforms: np.ndarray,
    normals: np.ndarray,
    result: np.ndarray,
) -> tuple[int, float]:
    """Sample a state, a mixture and speech (eq. 3), then run the extended Kalman filter on eqs. 2 and 4.

    Writes the filter's mean and variance to `result`; returns the state and the prediction log-likelihood.
    """
    state = _draw(hmm.transitions[old.state[parent]], uniforms[0])
    mixture = _draw(hmm.mixtures[state], uniforms[1])
    cost = splat(0.0)
    zero = splat(0.0)
    for f in range(0, len(observed), LANES):
        speech_var = load(hmm.variances, (state, mixture, f))
        speech = load(hmm.means, (state, mixture, f)) + sqrt(speech_var) * load(normals, f)
        noise = load(old.noise, (0, parent, f))
        noise_var = load(old.noise, (1, parent, f)) + driving_var
        share, innovation, variance = linearise(
            load(observed, f), speech, noise, speech, zero, noise, noise_var, speech_var, zero
        )
        store(result, (0, f), noise + (1.0 - share) * noise_var * innovation / variance)
        store(result, (1, f), noise_var * speech_var / variance)
        cost += (innovation * innovation / variance + log(variance)) * load(hmm.in_use, f)
    return state, -0.5 * total(cost)


@helper
def residual_counts(weights: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Residual resampling: floor(N w) copies of each particle, and the rest drawn by what remains of N w."""
    size = len(weights)
    counts = np.zeros(size, np.int64)
    remainders = np.zeros(size)
    running = 0.0
    missing = size
    for i in range(size):
        counts[i] = int(size * weights[i])
        missing -= counts[i]
        running += size * weights[i] - counts[i]
        remainders[i] = running
    for i in range(missing):
        counts[_draw(remainders, uniforms[i])] += 1
    return counts


@kernel
def filter_frames(
    hmm: SpeechHmm,
    particles: Particles,
    frames: np.ndarray,
    driving_var: float,
    uniforms: np.ndarray,
    normals: np.ndarray,
    estimates: np.ndarray,
) -> None:
    """Sampling, selection, smoothing and the MMSE estimate for each frame.

    uniforms (T, N, 6): state and mixture of the sample, the same of the candidate, acceptance, resampling.
    normals (T, N, 2, padded bands): the speech of the sample and of the candidate.
    """
    size, width = particles.noise.shape[1:]
    sampled = np.zeros((size, 2, width), np.float32)
    smoothed = np.zeros((size, 2, width), np.float32)
    states = np.zeros(size, np.int64)
    next_states = np.zeros(size, np.int64)
    likelihoods = np.zeros(size)
    weights = np.zeros(size)
    for t in range(len(frames)):
        best = -np.inf
        for i in range(size):
            states[i], likelihoods[i] = _propose(
                hmm, particles, i, frames[t], driving_var, uniforms[t, i, :2], normals[t, i, 0], sampled[i]
            )
            weights[i] = likelihoods[i] + particles.log_weight[i]  # eq. 8
            best = max(best, weights[i])
        mass = 0.0
        for i in range(size):
            weights[i] = np.exp(max(weights[i] - best, -600.0))
            mass += weights[i]
        for i in range(size):
            weights[i] /= mass
        counts = residual_counts(weights, uniforms[t, :, 5])
        j = 0
        mass = 0.0
        for parent in range(size):
            for _ in range(counts[parent]):
                next_states[j], likelihood = _propose(
                    hmm, particles, parent, frames[t], driving_var, uniforms[t, j, 2:4], normals[t, j, 1], smoothed[j]
                )
                if uniforms[t, j, 4] >= np.exp(min(likelihood - likelihoods[parent], 0.0)):
                    next_states[j] = states[parent]
                    for f in range(0, width, LANES):
                        store(smoothed, (j, 0, f), load(sampled, (parent, 0, f)))
                        store(smoothed, (j, 1, f), load(sampled, (parent, 1, f)))
                # A parent's weight is shared among its copies.
                weight = weights[parent] / counts[parent]
                particles.log_weight[j] = np.log(weight)
                mass += weight
                for f in range(0, width, LANES):
                    store(estimates, (t, f), load(estimates, (t, f)) + load(smoothed, (j, 0, f)) * weight)
                j += 1
        for f in range(0, width, LANES):
            store(estimates, (t, f), load(estimates, (t, f)) / mass)
            for i in range(size):
                store(particles.noise, (0, i, f), load(smoothed, (i, 0, f)))
                store(particles.noise, (1, i, f), load(smoothed, (i, 1, f)))
        for i in range(size):
            particles.state[i] = next_states[i]


class ParticleFilter:
    """Tracks the noise under an HMM with transitions (S, S), weights (S, M) and log-Mel Gaussians (S, M, F)."""

    def __init__(
        self,
        transitions: np.ndarray,
        weights: np.ndarray,
        means: np.ndarray,
        variances: np.ndarray,
        options: ParticleOptions,
    ) -> None:
        self.options = options
        self.num_bands = means.shape[2]
        self.hmm = SpeechHmm(
            np.cumsum(transitions, axis=1, dtype=np.float64),
            np.cumsum(weights, axis=1, dtype=np.float64),
            to_lanes(means),
            to_lanes(variances, fill=1),
            to_lanes(np.ones(self.num_bands)),
        )
        self._drawn_block = -1

    def start(self, noise_mean: np.ndarray) -> Particles:
        """Section 4.1: half the particles close to the initial noise mean, half spread widely above it."""
        generator = np.random.default_rng(self.options.seed)
        size = self.options.num_particles
        wide = (np.arange(size) % 2 == 1)[:, None]
        offsets = np.where(wide, generator.uniform(-1, 9, (size, 1)), 0)
        spread = generator.standard_normal((size, self.num_bands)) * np.sqrt(np.where(wide, 10.0, 0.01))
        noise = lane_array(2, size, self.num_bands, fill=0.01)
        noise[0, :, : self.num_bands] = noise_mean + offsets + spread
        return Particles(generator.integers(len(self.hmm.transitions), size=size), noise, np.zeros(size))

    def draws(self, block: int) -> tuple[np.ndarray, np.ndarray]:
        if block != self._drawn_block:
            generator = np.random.default_rng([self.options.seed, block + 1])
            shape = (DRAW_FRAMES, self.options.num_particles)
            normals = generator.standard_normal((*shape, 2, self.num_bands), np.float32)
            self._draws = (generator.random((*shape, 6)), to_lanes(normals))
            self._drawn_block = block
        return self._draws

    def track(self, particles: Particles, frames: np.ndarray, first_frame: int) -> np.ndarray:
        """The noise estimate (T, F) for frames that start at number `first_frame`. Updates the particles."""
        observed = to_lanes(frames)
        estimates = lane_array(*frames.shape)
        done = 0
        while done < len(frames):
            block, offset = divmod(first_frame + done, DRAW_FRAMES)
            uniforms, normals = self.draws(block)
            part = slice(done, done + DRAW_FRAMES - offset)
            driving_var = self.options.driving_var
            filter_frames(
                self.hmm, particles, observed[part], driving_var, uniforms[offset:], normals[offset:], estimates[part]
            )
            done = part.stop
        return estimates[:, : self.num_bands]
