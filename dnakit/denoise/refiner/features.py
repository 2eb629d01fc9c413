"""Log-Mel features through DNA and the refiner, with the same limits on the gains as audio has."""

from dataclasses import replace
from typing import Any

import numpy as np

from dnakit.denoise.base import Denoiser, Estimate
from dnakit.denoise.refiner import estimates
from dnakit.denoise.refiner.inputs import blank_planes
from dnakit.denoise.refiner.options import NO_GAIN_LIMITS, EarlierParts, Parts
from dnakit.denoise.refiner.redrawn import Redrawing
from dnakit.denoise.refiner.refiner import Observed, Refined, Refiner
from dnakit.errors import DnakitError
from dnakit.features.options import FbankOptions
from dnakit.stage import Stage, State

_BLOCK_FRAMES = 250
# Of the frames whose result is still owed: the input, and what the tracker has made of it so far.
_WAITING = ("log_mel", "bands", "scalars")


class RefinedDenoiser(Denoiser[Any]):
    """A tracker of features that were made with these options, and what follows it: a refiner, limits, or both."""

    _FORMAT = "refined denoiser state"
    _GROWING = _WAITING

    def __init__(self, features: FbankOptions, parts: Parts, earlier_parts: EarlierParts | None = None) -> None:
        self._features = features
        self._earlier_parts = earlier_parts
        self._default_parts = parts
        self.reset()

    def _assemble(self, parts: Parts) -> None:
        self._tracker, self._limits, refinement = parts
        self.method = self._tracker.method
        self.options = self._tracker.options
        self._refiner = None
        if refinement:
            self._redrawing = Redrawing(self._features)
            self._refiner = Refiner(refinement, self._redrawing.inputs, self._limits)
            offline = not self._refiner.causal
            self.options = replace(self.options, offline=offline, talker_frames=refinement.talker_frames)

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"denoiser": self._tracker, "refiner": self._refiner} if self._refiner else {"denoiser": self._tracker}

    @property
    def causal(self) -> bool:
        return (self._refiner or self._tracker).causal

    @property
    def owed(self) -> int:
        return len(self._state["log_mel"])

    def _start(self) -> None:
        Stage._start(self)  # the tracker counts and holds the frames
        self.prior = self._tracker.prior

    def _initial_state(self) -> State:
        num_bands = self._tracker.prior.num_bands
        nothing = Estimate.blank(0, num_bands)
        return {
            "log_mel": nothing.clean.copy(),
            "bands": nothing.bands,
            "scalars": nothing.scalars,
            "noise_offset": np.zeros(num_bands, np.float32),
        }

    def _oldest(self, count: int) -> tuple[np.ndarray, Estimate]:
        """Take so many frames off those that wait."""
        log_mel, bands, scalars = (self._state[name][:count] for name in _WAITING)
        self._state |= {name: self._state[name][count:] for name in _WAITING}
        return log_mel, Estimate(bands, scalars)

    def _finish(self, refined: Refined) -> Estimate:
        noisy, estimate = self._oldest(len(refined.gains))
        assert self._refiner
        estimates.refine(estimate, noisy, refined, self._redrawing, self._refiner.dry_mix, self._state["noise_offset"])
        return estimate

    def _advance(self, log_mel: np.ndarray, tracked: Estimate) -> Estimate:
        for name, newest in zip(_WAITING, (log_mel, tracked.bands, tracked.scalars), strict=True):
            self._state[name] = np.concatenate([self._state[name], newest])
        if not self._refiner:
            return estimates.limited(*self._oldest(len(tracked)), self._limits)
        observed = Observed(blank_planes(len(log_mel)), self._redrawing.energies(log_mel), log_mel, tracked)
        return self._finish(self._refiner.process(observed))

    def process(self, log_mel: np.ndarray) -> Estimate:
        frames = self._checked(log_mel)
        blocks = np.split(frames, range(_BLOCK_FRAMES, len(frames), _BLOCK_FRAMES))
        return Estimate.concatenate(self._advance(block, self._tracker.process(block)) for block in blocks)

    def flush(self) -> Estimate:
        if self._refiner:
            return self._finish(self._refiner.flush())  # its tracker is causal, and holds nothing
        return self._advance(self._no_frames(), self._tracker.flush())

    def _identity(self) -> dict[str, object]:
        if not self._refiner:
            return {"refiner": None, **self._limits.as_dict()}
        edges = {"low_freq": self._features.low_freq, "high_freq": self._features.top_freq}
        return {**self._refiner._identity(), **self._limits.as_dict(), **edges}

    def save_state(self) -> bytes:
        # A stream that began as a tracker's alone can still go back to one.
        is_plain = not self._refiner and self._limits == NO_GAIN_LIMITS
        return self._tracker.save_state() if is_plain else super().save_state()

    def _check_state(self, arrays: State) -> None:
        tracked = self._refiner.owed if self._refiner else 0
        if [len(arrays[name]) for name in _WAITING] != [tracked + self._tracker.owed, tracked, tracked]:
            raise DnakitError("the state's waiting frames are damaged")

    def _restore(self, arrays: State) -> None:
        super()._restore(arrays)
        self.prior = self._tracker.prior
