"""Log-Mel features through DNA and the refiner, with the same limits on the gains as audio has."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dnakit import container
from dnakit.denoise.base import Denoiser, Estimate, check_made_by
from dnakit.errors import DnakitError
from dnakit.features.options import FbankOptions
from dnakit.refine import estimates
from dnakit.refine.inputs import blank_planes
from dnakit.refine.options import NO_GAIN_LIMITS, EarlierParts, Parts
from dnakit.refine.redrawn import Redrawing
from dnakit.refine.refiner import GainSettings, Refiner

_FORMAT = "refined denoiser state"
# What made a state that holds a tracker's alone, as those of earlier releases do.
_UNREFINED = {"refiner": None, **NO_GAIN_LIMITS.as_dict()}
_BLOCK_FRAMES = 250
# Of the frames whose result is still owed: the input, and what the tracker has made of it so far.
_WAITING = ("log_mel", "bands", "scalars")


class RefinedDenoiser(Denoiser[Any]):
    """A tracker of features that were made with these options, and what follows it: a refiner, limits, or both."""

    def __init__(self, features: FbankOptions, parts: Parts, earlier_parts: EarlierParts | None = None) -> None:
        self._features = features
        self._earlier_parts = earlier_parts
        self._assemble(parts)

    def _assemble(self, parts: Parts) -> None:
        self._tracker, self._limits, refinement = parts
        self.method = self._tracker.method
        self.prior = self._tracker.prior
        self.options = self._tracker.options
        self._refiner = None
        if refinement:
            model, _, talker_frames = refinement
            self.options = replace(self.options, offline=not model.causal, talker_frames=talker_frames)
            self._redrawing = Redrawing(self._features)
            self._refiner = Refiner(model, self._redrawing.inputs, GainSettings.of(refinement, self._limits))
        self.reset()

    @property
    def causal(self) -> bool:
        return self._refiner.model.causal if self._refiner else self._tracker.causal

    @property
    def _is_plain(self) -> bool:
        return not self._refiner and self._limits == NO_GAIN_LIMITS

    def reset(self) -> None:
        self._tracker.reset()
        if self._refiner:
            self._refiner.reset()
        nothing = Estimate._blank(0, self.prior.num_bands)
        self._state = {
            "log_mel": nothing.clean.copy(),
            "bands": nothing._bands,
            "scalars": nothing._scalars,
            "noise_offset": np.zeros(self.prior.num_bands, np.float32),
        }

    def _oldest(self, count: int) -> tuple[np.ndarray, Estimate]:
        """Take so many frames off those that wait."""
        log_mel, bands, scalars = (self._state[name][:count] for name in _WAITING)
        self._state |= {name: self._state[name][count:] for name in _WAITING}
        return log_mel, Estimate(bands, scalars)

    def _advance(self, log_mel: np.ndarray, tracked: Estimate, ending: bool = False) -> Estimate:
        for name, newest in zip(_WAITING, (log_mel, tracked._bands, tracked._scalars), strict=True):
            self._state[name] = np.concatenate([self._state[name], newest])
        if not self._refiner:
            return estimates.limited(*self._oldest(len(tracked)), self._limits)
        energies = self._redrawing.energies(log_mel)
        refined = self._refiner.process(blank_planes(len(log_mel)), energies, log_mel, tracked, ending)
        noisy, estimate = self._oldest(len(refined.gains))
        estimates.refine(estimate, noisy, refined, self._redrawing, self._limits, self._state["noise_offset"])
        return estimate

    def process(self, log_mel: np.ndarray) -> Estimate:
        if self._is_plain:
            return self._tracker.process(log_mel)
        frames = self._tracker._checked(log_mel)
        blocks = np.split(frames, range(_BLOCK_FRAMES, len(frames), _BLOCK_FRAMES))
        return Estimate.concatenate(self._advance(block, self._tracker.process(block)) for block in blocks)

    def flush(self) -> Estimate:
        if self._is_plain:
            return self._tracker.flush()
        return self._advance(self._state["log_mel"][:0], self._tracker.flush(), ending=True)

    def _identity(self) -> dict[str, object]:
        if not self._refiner:
            return {"refiner": None, **self._limits.as_dict()}
        edges = {"low_freq": self._features.low_freq, "high_freq": self._features.top_freq}
        return {**self._refiner.identity(), **self._limits.as_dict(), **edges}

    def _arrays(self) -> dict[str, np.ndarray]:
        return self._state | (self._refiner.arrays() if self._refiner else {})

    def save_state(self) -> bytes:
        if self._is_plain:
            return self._tracker.save_state()
        arrays = {**self._arrays(), "denoiser": np.frombuffer(self._tracker.save_state(), np.uint8)}
        return container.pack(_FORMAT, {"made_by": self._identity()}, arrays)

    def load_state(self, data: bytes) -> None:
        """A stream that was saved without a refiner, or under an earlier default one, goes on as it began."""
        if container.holds(_FORMAT, data):
            with container.unpack(_FORMAT, data) as (header, arrays):
                self._load(header["made_by"], arrays["denoiser"].tobytes(), arrays)
        else:
            self._load(_UNREFINED, data, {})

    def _load(self, made_by: dict[str, Any], tracker_state: bytes, arrays: Mapping[str, np.ndarray]) -> None:
        if self._earlier_parts and made_by != self._identity():
            parts = self._earlier_parts(made_by)
            # A trial goes first, so that a state that is refused changes nothing.
            RefinedDenoiser(self._features, parts)._load(made_by, tracker_state, arrays)
            self._assemble(parts)
        check_made_by(made_by, self._identity())
        if not self._is_plain:
            self._check_waiting(arrays, tracker_state)
        self._tracker.load_state(tracker_state)
        self.prior = self._tracker.prior
        if not self._is_plain:
            self._state = {name: arrays[name] for name in self._state}
        if self._refiner:
            self._refiner.restore(arrays)

    def _check_waiting(self, arrays: Mapping[str, np.ndarray], tracker_state: bytes) -> None:
        container.check_like(arrays, self._arrays(), (*_WAITING, "planes"))
        with container.unpack("denoiser state", tracker_state) as (_, of_tracker):
            untracked = len(of_tracker["held"])
        owed = self._refiner.check_state(arrays) if self._refiner else 0
        if [len(arrays[name]) for name in _WAITING] != [owed + untracked, owed, owed]:
            raise DnakitError("the state's waiting frames are damaged")
