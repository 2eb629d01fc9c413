"""`specsub`: the 2011 slides' spectral subtraction, with a model-based speech detector."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnakit.denoise import interaction as joint
from dnakit.denoise.base import CLEAN, LOG_GAIN, NOISE, SPEECH_PROBABILITY, Denoiser
from dnakit.denoise.published import startup
from dnakit.kernels.elementary import softmax
from dnakit.kernels.jit import kernel
from dnakit.kernels.lanes import lane_array
from dnakit.options import option


@dataclass(frozen=True, kw_only=True)
class SubtractionOptions(startup.StartOptions):
    forgetting: float = option(0.9, "Share of the noise power that each speech-free frame keeps, alpha", 0, 1)
    floor: float = option(0.2, "Least output power as a share of the noise power, beta", 1e-6, 1)
    detector_var: float = option(0.5, "Variance that the speech detector allows beyond its models'", 1e-3, 100)


class _Settings(NamedTuple):
    init_frames: int
    min_noise_var: float
    forgetting: float
    floor: float
    detector_var: float
    speech_share: float


@kernel
def subtract(
    model: joint.SpeechModel,
    settings: _Settings,
    frames: np.ndarray,
    frames_done: int,
    start: np.ndarray,
    noise_power: np.ndarray,
    work: np.ndarray,
    scores: np.ndarray,
    bands: np.ndarray,
    scalars: np.ndarray,
) -> None:
    """A frame is speech if the prior's speech Gaussians, plus the noise, fit it better than its pause Gaussians."""
    num_bands = frames.shape[1]
    noise_mean = np.zeros(num_bands, np.float32)
    noise_var = np.zeros(num_bands, np.float32)
    for t in range(len(frames)):
        frame = frames_done + t
        observed = frames[t]
        if frame < settings.init_frames:
            startup.observe_start(start, observed, frame, settings.min_noise_var)
            rate = 1 / (frame + 1)
        else:
            for f in range(num_bands):
                noise_mean[f] = np.log(noise_power[f])
                noise_var[f] = start[startup.VAR, f]
            joint.infer(model, observed, noise_mean, noise_var, settings.detector_var, joint.ONCE, 0.0, work, scores)
            softmax(scores, scores)
            posterior = 0.0
            for k in range(len(scores)):
                posterior += scores[k] * model.speech[k]
            speech = posterior / settings.speech_share
            pause = max(1 - posterior, 0) / (1 - settings.speech_share)
            scalars[t, SPEECH_PROBABILITY] = speech / (speech + pause)
            rate = 0.0 if speech > pause else 1 - settings.forgetting
        for f in range(num_bands):
            power = np.exp(np.float64(observed[f]))
            noise_power[f] = (1 - rate) * noise_power[f] + rate * power
            bands[t, CLEAN, f] = np.log(max(power - noise_power[f], settings.floor * noise_power[f]))
            bands[t, NOISE, f] = np.log(noise_power[f])
            bands[t, LOG_GAIN, f] = min(bands[t, CLEAN, f] - observed[f], 0.0)


class SpectralSubtraction(Denoiser[SubtractionOptions]):
    options_class = SubtractionOptions

    def _prepare(self) -> None:
        self._model = joint.speech_model(self.prior)
        share = float(np.clip(self.prior.gmm.weights @ self.prior.speech, 0.01, 0.99))
        values = {**self.options.as_dict(), "speech_share": share}
        self._settings = _Settings(*(values[name] for name in _Settings._fields))
        self._scratch = joint.workspaces(self.prior, 1)[0], lane_array(self.prior.gmm.num_gauss)

    def _initial_state(self) -> dict[str, np.ndarray]:
        return {"start": startup.start_statistics(self.prior.num_bands), "noise_power": np.zeros(self.prior.num_bands)}

    def _run(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray) -> None:
        start = self._state["start"]
        noise_power = self._state["noise_power"]
        subtract(
            self._model, self._settings, frames, self._frames_done, start, noise_power, *self._scratch, bands, scalars
        )
