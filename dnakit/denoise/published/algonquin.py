"""ALGONQUIN (Frey, Kristjansson, Deng and Acero 2001), with a fixed or a learned noise mixture."""

from dataclasses import dataclass

import numpy as np

from dnakit.denoise import interaction as joint
from dnakit.denoise.base import CLEAN, NOISE, SPEECH_PROBABILITY, VARIANCE, Config, Denoiser
from dnakit.denoise.published import startup
from dnakit.errors import DnakitError
from dnakit.gmm.diag import DiagGmm
from dnakit.gmm.prior import Prior
from dnakit.kernels.elementary import softmax
from dnakit.kernels.jit import kernel
from dnakit.kernels.lanes import lane_array
from dnakit.options import option


@dataclass(frozen=True, kw_only=True)
class AlgonquinOptions(startup.InferenceOptions):
    noise_prior: str = option("", "A mixture that train-prior fitted to noise samples; by default, the first frames")
    channel_mean: tuple[float, ...] = option(
        (0.0,), "Mean log power gain of the channel: one value, or one a band", -50, 50
    )
    channel_var: float = option(0.0, "Variance of the channel's log power gain", 0, 100)


@dataclass(frozen=True, kw_only=True)
class AdaptiveOptions(AlgonquinOptions):
    num_noise_gauss: int = option(4, "Components of the learned noise mixture", 1, 64)
    em_iterations: int = option(3, "Iterations of generalised EM", 0, 100)
    learn_channel: bool = option(False, "Learn channel-mean as well; needs a positive channel-var")
    block_frames: int = option(1000, "Longer input is learned in blocks of this many frames", 20, 1_000_000)


@kernel
def enhance(
    model: joint.SpeechModel,
    frames: np.ndarray,
    log_weights: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    mismatch_var: float,
    iterations: int,
    work: np.ndarray,
    scores: np.ndarray,
    counts: np.ndarray,
    statistics: np.ndarray,
    bands: np.ndarray,
    scalars: np.ndarray,
) -> None:
    """Denoise frames under a noise mixture with means and variances (T, C, F), or (1, C, F) for all frames.

    Adds each component's posterior to counts (C,) and its sums to statistics (C, NUM_SUMS, F).
    """
    num_bands = frames.shape[1]
    sums = np.zeros((joint.NUM_SUMS, num_bands), np.float32)
    part = np.zeros((joint.NUM_SUMS, num_bands), np.float32)
    for t in range(len(frames)):
        row = min(t, len(means) - 1)
        for c in range(len(log_weights)):
            joint.infer(
                model, frames[t], means[row, c], variances[row, c], mismatch_var, iterations, log_weights[c],
                work[c], scores[c],
            )  # fmt: skip
        softmax(scores.reshape(-1), scores.reshape(-1))
        joint.clear(sums)
        joint.clear(bands[t])
        scalars[t, SPEECH_PROBABILITY] = 0
        for c in range(len(log_weights)):
            joint.clear(part)
            scalars[t, SPEECH_PROBABILITY] += joint.summarise(model, frames[t], work[c], scores[c], part)
            weight = 0.0
            for k in range(scores.shape[1]):
                weight += scores[c, k]
            counts[c] += weight
            for f in range(num_bands):
                bands[t, NOISE, f] += weight * means[row, c, f]
            for i in range(joint.NUM_SUMS):
                for f in range(num_bands):
                    sums[i, f] += part[i, f]
                    statistics[c, i, f] += part[i, f]
        joint.write_speech(frames[t], sums, bands[t])


@kernel
def enhance_through_channel(
    model: joint.SpeechModel,
    channel_mean: np.ndarray,
    channel_var: float,
    work: np.ndarray,
    weights: np.ndarray,
    bands: np.ndarray,
) -> None:
    """From one frame's posterior of speech plus channel, that of the speech alone."""
    for f in range(len(channel_mean)):
        first = second = 0.0
        for c in range(len(work)):
            for k in range(weights.shape[1]):
                var_x = model.variances[f, k] - channel_var
                coupling = work[c, joint.SHARE, f, k] * var_x
                mean = np.float64(model.means[f, k]) - channel_mean[f] + coupling * work[c, joint.PULL, f, k]
                first += weights[c, k] * mean
                second += weights[c, k] * (mean * mean + var_x - coupling**2 * work[c, joint.PRECISION, f, k])
        mass = np.float64(weights.astype(np.float64).sum())
        bands[CLEAN, f] = first / mass
        bands[VARIANCE, f] = max(second / mass - (first / mass) ** 2, 0.0)


class AlgonquinInference:
    """ALGONQUIN's inference, for any source of noise models."""

    def __init__(self, prior: Prior, options: startup.InferenceOptions, num_components: int = 1) -> None:
        self.prior = prior
        self.options = options
        self.model = joint.speech_model(prior)
        self._work = joint.workspaces(prior, num_components)
        self._scores = lane_array(num_components, prior.gmm.num_gauss)
        self._channel_mean = np.zeros(prior.num_bands)
        self._channel_var = 0.0

    def set_channel(self, mean: np.ndarray, variance: float) -> None:
        """Speech and channel add, so a Gaussian channel shifts and widens every speech Gaussian."""
        gmm = self.prior.gmm
        size = self.prior.gmm.num_gauss
        self._channel_mean = mean.copy()
        self._channel_var = variance
        self.model.means[:, :size] = (gmm.means + mean).T
        self.model.variances[:, :size] = gmm.variances.T + variance

    def run(
        self,
        frames: np.ndarray,
        weights: np.ndarray,
        means: np.ndarray,
        variances: np.ndarray,
        bands: np.ndarray,
        scalars: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """See `enhance`, whose counts and statistics this returns."""
        log_weights = np.log(np.maximum(weights, 1e-30))
        means = np.ascontiguousarray(means, np.float32)
        variances = np.ascontiguousarray(variances, np.float32)
        counts = np.zeros(len(weights))
        statistics = np.zeros((len(weights), joint.NUM_SUMS, frames.shape[1]))
        # An uncertain channel needs each frame's whole posterior, which the workspace holds for one frame.
        step = 1 if self._channel_var else len(frames)
        for t in range(0, len(frames), step):
            part = slice(t, t + step)
            row = min(t, len(means) - 1)
            enhance(
                self.model, frames[part], log_weights, means[row:], variances[row:], self.options.mismatch_var,
                self.options.iterations, self._work, self._scores, counts, statistics, bands[part], scalars[part],
            )  # fmt: skip
            if self._channel_var:
                enhance_through_channel(
                    self.model, self._channel_mean, self._channel_var, self._work, self._scores, bands[t]
                )
        if not self._channel_var:
            bands[:, CLEAN] -= self._channel_mean
        return counts, statistics


class _AlgonquinBase(Denoiser[Config]):
    def _load_models(self, options: AlgonquinOptions, num_components: int) -> None:
        if len(options.channel_mean) not in (1, self.prior.num_bands):
            raise DnakitError(f"channel-mean: expected 1 or {self.prior.num_bands} values")
        self._noise: DiagGmm | None = self._noise_prior.gmm if self._noise_prior else None
        if self._noise and self._noise.dim != self.prior.num_bands:
            raise DnakitError(f"{options.noise_prior}: {self._noise.dim} bands, the prior has {self.prior.num_bands}")
        self._num_components = self._noise.num_gauss if self._noise else num_components
        self._channel = np.broadcast_to(options.channel_mean, self.prior.num_bands).copy()
        self._enhancer = AlgonquinInference(self.prior, options, self._num_components)
        self._enhancer.set_channel(self._channel, options.channel_var)


class Algonquin(_AlgonquinBase[AlgonquinOptions]):
    options_class = AlgonquinOptions

    def _prepare(self) -> None:
        self._load_models(self.options, 1)

    def _initial_state(self) -> dict[str, np.ndarray]:
        return {"start": startup.start_statistics(self.prior.num_bands)}

    def _run(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray) -> None:
        noise = self._noise
        if noise:
            self._enhancer.run(frames, noise.weights, noise.means[None], noise.variances[None], bands, scalars)
        else:
            means, variances = startup.start_tracks(self._state["start"], frames, self._frames_done, self.options)
            self._enhancer.run(frames, np.ones(1), means[:, None], variances[:, None], bands, scalars)


class AdaptiveAlgonquin(_AlgonquinBase[AdaptiveOptions]):
    """Section 5. It needs the whole utterance, so it is not causal."""

    options_class = AdaptiveOptions

    @property
    def causal(self) -> bool:
        return False

    def _block_size(self) -> int:
        return self.options.block_frames

    def _prepare(self) -> None:
        if self.options.learn_channel and not self.options.channel_var:
            raise DnakitError("learn-channel needs a positive channel-var")
        self._load_models(self.options, self.options.num_noise_gauss)

    def _initial_state(self) -> dict[str, np.ndarray]:
        size = self._num_components
        noise = self._noise
        return {
            "weights": noise.weights.copy() if noise else np.full(size, 1 / size),
            "means": noise.means.copy() if noise else np.zeros((size, self.prior.num_bands)),
            "variances": noise.variances.copy() if noise else np.ones((size, self.prior.num_bands)),
            "channel": self._channel.copy(),
        }

    def _run(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray) -> None:
        options = self.options
        weights, means, variances, channel = (self._state[n] for n in ("weights", "means", "variances", "channel"))
        if self._frames_done == 0 and not self._noise:
            first = frames[: options.init_frames].astype(np.float64)
            variances[:] = np.maximum(first.var(axis=0), options.min_noise_var)
            # Equal components would stay equal: they start spread over one standard deviation to each side.
            spread = np.linspace(-1, 1, len(weights)) if len(weights) > 1 else np.zeros(1)
            means[:] = first.mean(axis=0) + spread[:, None] * np.sqrt(variances)
        for iteration in range(options.em_iterations + 1):
            self._enhancer.set_channel(channel, options.channel_var)
            counts, sums = self._enhancer.run(frames, weights, means[None], variances[None], bands, scalars)
            if iteration == options.em_iterations:
                break
            average = sums / np.maximum(counts, 1e-6)[:, None, None]
            shift = variances * average[:, joint.NOISE_PULL]
            curvature = average[:, joint.NOISE_PULL_SQUARED] - average[:, joint.NOISE_PRECISION]
            weights[:] = np.maximum(counts / len(frames), 1e-6)
            means += shift
            variances[:] = np.clip(variances + variances**2 * curvature - shift**2, options.min_noise_var, 1e4)
            if options.learn_channel:
                channel += options.channel_var * sums[:, joint.SPEECH_PULL].sum(axis=0) / len(frames)
