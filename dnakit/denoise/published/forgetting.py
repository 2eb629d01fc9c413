"""The 2006 paper's `alqn1ff` and `alqn1ffr`: ALGONQUIN whose noise mean follows the noise posteriors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnakit.denoise import interaction as joint
from dnakit.denoise.base import NOISE, RESTART_PROBABILITY, SPEECH_PROBABILITY, Denoiser
from dnakit.denoise.published import startup
from dnakit.kernels.elementary import softmax
from dnakit.kernels.jit import kernel
from dnakit.kernels.lanes import lane_array
from dnakit.options import option


@dataclass(frozen=True, kw_only=True)
class ForgettingOptions(startup.InferenceOptions, startup.RestartOptions):
    forgetting: float = option(0.95, "Share of the old noise mean that each frame keeps", 0, 1)


class _Settings(NamedTuple):
    init_frames: int
    min_noise_var: float
    mismatch_var: float
    iterations: int
    restart_prob: float
    restart_bias: float
    forgetting: float


@kernel
def track(
    model: joint.SpeechModel,
    settings: _Settings,
    frames: np.ndarray,
    frames_done: int,
    start: np.ndarray,
    history: np.ndarray,
    means: np.ndarray,
    work: np.ndarray,
    scores: np.ndarray,
    bands: np.ndarray,
    scalars: np.ndarray,
) -> None:
    """means (2, F): the tracked noise mean and the restart mode's. Both have the first frames' variance."""
    num_bands = frames.shape[1]
    sums = np.zeros((joint.NUM_SUMS, num_bands), np.float32)
    noise_var = np.zeros(num_bands, np.float32)
    for t in range(len(frames)):
        frame = frames_done + t
        observed = frames[t]
        starting = frame < settings.init_frames
        if starting:
            startup.observe_start(start, observed, frame, settings.min_noise_var)
        for f in range(num_bands):
            noise_var[f] = start[startup.VAR, f]
            means[0, f] = start[startup.MEAN, f] if starting else means[0, f]
        if settings.restart_prob > 0:
            startup.restart_level(history, observed, frame, start, settings.restart_bias, means[1])
        modes = 2 if settings.restart_prob > 0 and not starting else 1
        for mode in range(modes):
            log_prior = np.log(settings.restart_prob / (1 - settings.restart_prob)) if mode else 0.0
            joint.infer(
                model, observed, means[mode], noise_var, settings.mismatch_var, settings.iterations, log_prior,
                work[mode], scores[mode],
            )  # fmt: skip
        in_use = scores.reshape(-1)[: modes * scores.shape[1]]
        softmax(in_use, in_use)
        joint.clear(sums)
        for mode in range(modes):
            scalars[t, SPEECH_PROBABILITY] += joint.summarise(model, observed, work[mode], scores[mode], sums)
        joint.write_speech(observed, sums, bands[t])
        for k in range(scores.shape[1] * (modes - 1)):
            scalars[t, RESTART_PROBABILITY] += scores[1, k]
        for f in range(num_bands):
            if not starting:
                means[0, f] += scalars[t, RESTART_PROBABILITY] * (means[1, f] - means[0, f])
                means[0, f] += (1 - settings.forgetting) * noise_var[f] * sums[joint.NOISE_PULL, f]
            bands[t, NOISE, f] = means[0, f]


class ForgettingAlgonquin(Denoiser[ForgettingOptions]):
    options_class = ForgettingOptions

    def _prepare(self) -> None:
        self._model = joint.speech_model(self.prior)
        self._settings = _Settings(*(getattr(self.options, name) for name in _Settings._fields))
        self._scratch = joint.workspaces(self.prior, 2), lane_array(2, self.prior.gmm.num_gauss)

    def _initial_state(self) -> dict[str, np.ndarray]:
        return {
            "start": startup.start_statistics(self.prior.num_bands),
            "history": startup.minimum_filter(self.options, self.prior.num_bands),
            "means": np.zeros((2, self.prior.num_bands), np.float32),
        }

    def _run(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray) -> None:
        state = self._state
        work, scores = self._scratch
        track(
            self._model, self._settings, frames, self._frames_done, state["start"], state["history"],
            state["means"], work, scores, bands, scalars,
        )  # fmt: skip
