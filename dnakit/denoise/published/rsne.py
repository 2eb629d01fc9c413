"""`rsne`: recursive stochastic noise estimation, then ALGONQUIN (the 2006 paper's RSNE+)."""

from dataclasses import dataclass

import numpy as np

from dnakit.denoise import interaction as joint
from dnakit.denoise.base import Denoiser
from dnakit.denoise.published import startup
from dnakit.denoise.published.algonquin import AlgonquinInference
from dnakit.kernels.elementary import softmax
from dnakit.kernels.jit import kernel
from dnakit.kernels.lanes import lane_array
from dnakit.options import option

# Keeps the step finite in a band that speech has masked for a long time.
MIN_INFORMATION = 1.0


@dataclass(frozen=True, kw_only=True)
class RsneOptions(startup.InferenceOptions):
    forgetting: float = option(0.95, "Share of the gathered information that each frame keeps, epsilon", 0, 0.9999)
    noise_iterations: int = option(2, "Relinearisations of the noise update in each frame", 1, 20)


@kernel
def estimate_noise(
    model: joint.SpeechModel,
    frames: np.ndarray,
    noise_var: np.ndarray,
    mismatch_var: float,
    forgetting: float,
    iterations: int,
    estimate: np.ndarray,
    work: np.ndarray,
    scores: np.ndarray,
    track: np.ndarray,
) -> None:
    """Recursive EM: n += score / K, where K = forgetting * K + this frame's Fisher information.

    The expansion is first order, about the speech means and the current n. estimate (2, F) holds n and K.
    """
    num_bands = frames.shape[1]
    sums = np.zeros((joint.NUM_SUMS, num_bands), np.float32)
    information = np.zeros(num_bands)
    for t in range(len(frames)):
        for _ in range(iterations):
            joint.infer(model, frames[t], estimate[0], noise_var, mismatch_var, joint.ONCE, 0.0, work, scores)
            softmax(scores, scores)
            joint.clear(sums)
            joint.summarise(model, frames[t], work, scores, sums)
            for f in range(num_bands):
                information[f] = max(forgetting * estimate[1, f] + sums[joint.NOISE_PRECISION, f], MIN_INFORMATION)
                estimate[0, f] += sums[joint.NOISE_PULL, f] / information[f]
        for f in range(num_bands):
            track[t, f] = estimate[0, f]
            estimate[1, f] = information[f]


class Rsne(Denoiser[RsneOptions]):
    options_class = RsneOptions

    def _prepare(self) -> None:
        self._enhancer = AlgonquinInference(self.prior, self.options)
        self._scratch = joint.workspaces(self.prior, 1)[0], lane_array(self.prior.gmm.num_gauss)

    def _initial_state(self) -> dict[str, np.ndarray]:
        num_bands = self.prior.num_bands
        return {"start": startup.start_statistics(num_bands), "estimate": np.zeros((2, num_bands), np.float32)}

    def _run(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray) -> None:
        options = self.options
        estimate = self._state["estimate"]
        means, variances = startup.start_tracks(self._state["start"], frames, self._frames_done, options)
        starting = max(options.init_frames - self._frames_done, 0)
        if starting:
            last = min(starting, len(frames)) - 1
            estimate[:] = means[last], options.init_frames / (variances[last] + options.mismatch_var)
        estimate_noise(
            self._enhancer.model, frames[starting:], variances[-1], options.mismatch_var, options.forgetting,
            options.noise_iterations, estimate, *self._scratch, means[starting:],
        )  # fmt: skip
        self._enhancer.run(frames, np.ones(1), means[:, None], variances[:, None], bands, scalars)
