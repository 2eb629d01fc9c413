"""Dynamic Noise Adaptation (Rennie, Kristjansson, Olsen and Gopinath 2006): `dna1` and `dna1r`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnakit.denoise import interaction as joint
from dnakit.denoise.base import NOISE, RESTART_PROBABILITY, SPEECH_PROBABILITY, Denoiser
from dnakit.denoise.published import startup
from dnakit.kernels.elementary import LOG_ZERO, softmax
from dnakit.kernels.jit import kernel
from dnakit.kernels.lanes import LANES, lane_array, largest, load, maximum
from dnakit.options import option


@dataclass(frozen=True, kw_only=True)
class Dna2006Options(startup.InferenceOptions, startup.RestartOptions):
    num_modes: int = option(1, "Noise-level modes propagated to the next frame, K", 1, 64)
    drift_var: float = option(1e-3, "Variance of the noise level's random walk per frame, sigma_d^2", 0, 10)
    restart_var: float = option(0.03, "Variance of the restart mode's noise level", 1e-4, 100)


class _Settings(NamedTuple):
    init_frames: int
    min_noise_var: float
    mismatch_var: float
    iterations: int
    restart_prob: float
    restart_bias: float
    drift_var: float
    restart_var: float


@kernel
def track(
    model: joint.SpeechModel,
    settings: _Settings,
    frames: np.ndarray,
    frames_done: int,
    start: np.ndarray,
    history: np.ndarray,
    levels: np.ndarray,
    log_priors: np.ndarray,
    work: np.ndarray,
    scores: np.ndarray,
    bands: np.ndarray,
    scalars: np.ndarray,
) -> None:
    """levels (2, K + 1, F) holds each mode's mean and variance (eq. 11); the last mode is the restart."""
    num_bands = frames.shape[1]
    width = scores.shape[1]
    restart = len(log_priors) - 1
    weights = np.zeros_like(scores)
    sums = np.zeros((joint.NUM_SPEECH_SUMS, num_bands), np.float32)
    noise_var = np.zeros(num_bands, np.float32)
    next_levels = np.zeros_like(levels)
    next_scores = np.zeros(restart)
    flat_scores = scores.reshape(-1)
    for t in range(len(frames)):
        frame = frames_done + t
        observed = frames[t]
        starting = frame < settings.init_frames
        if starting:
            startup.observe_start(start, observed, frame, settings.min_noise_var)
            for f in range(num_bands):
                levels[0, 0, f] = start[startup.MEAN, f]
                levels[1, 0, f] = start[startup.VAR, f] / (frame + 1)
        restart_prob = 0.0 if starting else settings.restart_prob
        if settings.restart_prob > 0:
            startup.restart_level(history, observed, frame, start, settings.restart_bias, levels[0, restart])
        log_priors[restart] = np.log(restart_prob / (1 - restart_prob)) if restart_prob > 0 else LOG_ZERO

        for mode in range(restart + 1):
            if log_priors[mode] <= LOG_ZERO:
                for k in range(width):
                    scores[mode, k] = LOG_ZERO
                continue
            for f in range(num_bands):
                noise_var[f] = levels[1, mode, f] + start[startup.VAR, f]  # eq. 6
            joint.infer(
                model, observed, levels[0, mode], noise_var, settings.mismatch_var, settings.iterations,
                log_priors[mode], work[mode], scores[mode],
            )  # fmt: skip
        softmax(flat_scores, weights.reshape(-1))
        joint.clear(sums)
        for mode in range(restart + 1):
            scalars[t, SPEECH_PROBABILITY] += joint.summarise(model, observed, work[mode], weights[mode], sums)
        joint.write_speech(observed, sums, bands[t])
        for k in range(width):
            scalars[t, RESTART_PROBABILITY] += weights[restart, k]

        if not starting:
            # Eq. 19: the K most probable pairs of noise mode and speech Gaussian go on.
            mass = 0.0
            for kept in range(restart):
                peak = load(flat_scores, 0)
                for i in range(LANES, len(flat_scores), LANES):
                    peak = maximum(peak, load(flat_scores, i))
                best = 0
                top = largest(peak)
                while flat_scores[best] < top and best < len(flat_scores) - 1:
                    best += 1
                next_scores[kept] = flat_scores[best]
                flat_scores[best] = LOG_ZERO
                mass += np.exp(next_scores[kept] - next_scores[0])
                mode, k = divmod(best, width)
                for f in range(num_bands):
                    # Eqs. 16 to 18, in Kalman-gain form.
                    level_var = levels[1, mode, f]
                    coupling = (1 - work[mode, joint.SHARE, f, k]) * level_var
                    next_levels[0, kept, f] = levels[0, mode, f] + coupling * work[mode, joint.PULL, f, k]
                    learned = coupling * coupling * work[mode, joint.PRECISION, f, k]
                    next_levels[1, kept, f] = max(level_var - learned, 0.0) + settings.drift_var
            for kept in range(restart):
                exists = next_scores[kept] > LOG_ZERO / 2
                log_priors[kept] = next_scores[kept] - next_scores[0] - np.log(mass) if exists else LOG_ZERO
                for f in range(num_bands):
                    levels[0, kept, f] = next_levels[0, kept, f]
                    levels[1, kept, f] = next_levels[1, kept, f]
        for kept in range(restart):
            weight = np.exp(log_priors[kept])
            for f in range(num_bands):
                bands[t, NOISE, f] += weight * levels[0, kept, f]


class Dna2006(Denoiser[Dna2006Options]):
    options_class = Dna2006Options

    def _prepare(self) -> None:
        modes = self.options.num_modes + 1
        self._model = joint.speech_model(self.prior)
        self._settings = _Settings(*(getattr(self.options, name) for name in _Settings._fields))
        self._scratch = joint.workspaces(self.prior, modes), lane_array(modes, self.prior.gmm.num_gauss)

    def _initial_state(self) -> dict[str, np.ndarray]:
        num_bands = self.prior.num_bands
        modes = self.options.num_modes + 1
        return {
            "start": startup.start_statistics(num_bands),
            "history": startup.minimum_filter(self.options, num_bands),
            "levels": np.full((2, modes, num_bands), self.options.restart_var, np.float32),
            "log_priors": np.where(np.arange(modes) == 0, 0.0, LOG_ZERO),
        }

    def _run(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray) -> None:
        state = self._state
        work, scores = self._scratch
        track(
            self._model, self._settings, frames, self._frames_done, state["start"], state["history"],
            state["levels"], state["log_priors"], work, scores, bands, scalars,
        )  # fmt: skip
