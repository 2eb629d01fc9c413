"""`smc`: the particle filter of Yao and Nakamura (2001) tracks the noise, and ALGONQUIN removes it.

The paper compensates a recogniser's models; here the prior's Gaussians and transitions are the HMM.
"""

from dataclasses import dataclass

import numpy as np

from dnakit.denoise.base import Denoiser
from dnakit.denoise.published import startup
from dnakit.denoise.published.algonquin import AlgonquinInference
from dnakit.denoise.published.particles import ParticleFilter, ParticleOptions, Particles
from dnakit.errors import DnakitError


@dataclass(frozen=True, kw_only=True)
class MonteCarloOptions(startup.InferenceOptions, ParticleOptions):
    pass


class MonteCarlo(Denoiser[MonteCarloOptions]):
    options_class = MonteCarloOptions

    def _prepare(self) -> None:
        gmm = self.prior.gmm
        self._enhancer = AlgonquinInference(self.prior, self.options)
        self._filter = ParticleFilter(
            self.prior.transitions,
            np.ones((gmm.num_gauss, 1)),
            gmm.means[:, None],
            gmm.variances[:, None],
            self.options,
        )

    def _initial_state(self) -> dict[str, np.ndarray]:
        num_bands = self.prior.num_bands
        return {"start": startup.start_statistics(num_bands), **self._filter.start(np.zeros(num_bands))._asdict()}

    def _check_state(self, arrays: dict[str, np.ndarray]) -> None:
        super()._check_state(arrays)
        if not np.isin(arrays["state"], np.arange(self.prior.gmm.num_gauss)).all():
            raise DnakitError("the state's particles lie outside the prior")

    def _run(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray) -> None:
        start = self._state["start"]
        means, variances = startup.start_tracks(start, frames, self._frames_done, self.options)
        starting = max(self.options.init_frames - self._frames_done, 0)
        if starting:
            self._state.update(self._filter.start(start[startup.MEAN])._asdict())
        particles = Particles(*(self._state[name] for name in Particles._fields))
        means[starting:] = self._filter.track(particles, frames[starting:], self._frames_done + starting)
        self._enhancer.run(frames, np.ones(1), means[:, None], variances[:, None], bands, scalars)
