"""The refiner: a small network that corrects causal DNA's gains, at four times their resolution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dnakit.denoise.base import Estimate
from dnakit.enhance.gains import Gains, ResynthesisOptions
from dnakit.enhance.gate import openness
from dnakit.enhance.refiner_inputs import COMPRESSION, NUM_BANDS, NUM_PLANES, OVER_NOISE, SCALE, RefinerInputs
from dnakit.enhance.refiner_model import RefinerModel
from dnakit.errors import DnakitError
from dnakit.options import Options, option

# A refiner for files works on blocks of frames, and sees this many more on either side.
_BLOCK, _CONTEXT = 1000, 60
_PEAK_FROM = 0.5  # nats above the tracked noise; steady noise stays below
_FULL_PRESSURE_DB = -20
_NONE = np.zeros((0, NUM_BANDS), np.float32)


@dataclass(frozen=True, kw_only=True)
class RefinerOptions(Options):
    refine: bool = option(True, "Correct the gains of dna with the refiner; with your own --prior the default is false")
    refiner: str = option("", "A refiner from recipes/refiner; by default one that ships")
    caution: float = option(0.0, "From 0 to 1: leave more noise in wherever it might be speech", 0, 1)


class RefinedGains(Gains):
    def __init__(
        self,
        model: RefinerModel,
        inputs: RefinerInputs,
        options: RefinerOptions,
        resynthesis: ResynthesisOptions,
        hold_frames: int,
    ) -> None:
        self._model, self._inputs, self._options = model, inputs, options
        self._hold_frames = hold_frames
        # Peaks are pressed less under a higher floor, so that a floor of 0 dB still changes nothing.
        self._pressure = min(resynthesis.gain_floor / _FULL_PRESSURE_DB, 1)
        super().__init__(inputs.bands, resynthesis)

    def reset(self) -> None:
        self._memory_names = list(memory := self._model.blank_memory())
        self.state = {
            **self._inputs.initial_state(),
            **memory,
            "gate": np.zeros(2),
            "planes": np.zeros((0, NUM_PLANES, NUM_BANDS), np.float32),  # of the frames that a block still needs
            "done": np.zeros(1, np.int64),  # how many of those are context, whose gains have gone out
        }

    def identity(self) -> dict[str, Any]:
        return {"refiner": self._model.digest, "caution": self._options.caution, "talker_frames": self._hold_frames}

    def check_state(self, arrays: dict[str, np.ndarray]) -> int:
        if not 0 <= arrays["done"][0] <= min(len(arrays["planes"]), _CONTEXT) or arrays["levels"][0] < 0:
            raise DnakitError("the refiner's state is damaged")
        return len(arrays["planes"]) - int(arrays["done"][0])

    def _gains(self, planes: np.ndarray, first: int = 0, stop: int | None = None) -> np.ndarray:
        """For the frames from `first` to `stop`; the others are context."""
        memory = {name: self.state[name] for name in self._memory_names}
        both, speech = self._model.run(planes, memory)
        self.state |= memory
        likely, cautious = both[:, first:stop]
        gains = (likely + np.float32(self._options.caution) * (cautious - likely)) ** np.float32(1 / COMPRESSION)
        # Added to the floor and not cut off at it, so that faint speech keeps its contours.
        gains = self.floor + (1 - self.floor) * gains
        if not self._hold_frames:
            return gains
        opened = openness(speech[first:], len(gains), self._hold_frames, self.state["gate"], not self._model.causal)
        if opened.min() < 1:
            peaks = np.maximum(planes[OVER_NOISE, first:stop] / np.float32(SCALE) - np.float32(_PEAK_FROM), 0)
            closed = self.floor * np.exp(peaks * np.float32(-self._pressure / 2))
            gains = gains * (closed / gains) ** (1 - opened[:, None])
        return gains

    def process(self, spectra: np.ndarray, estimate: Estimate, ending: bool) -> np.ndarray:
        planes = self._inputs.planes(spectra, estimate, self.state)[0]
        if self._model.causal:
            return self._gains(planes) if len(spectra) else _NONE
        held, done = np.concatenate([self.state["planes"], planes.swapaxes(0, 1)]), int(self.state["done"][0])
        parts = [_NONE]
        while len(held) >= done + _BLOCK + _CONTEXT:
            parts.append(self._gains(held[: done + _BLOCK + _CONTEXT].swapaxes(0, 1), done, done + _BLOCK))
            held, done = held[done + _BLOCK - _CONTEXT :], _CONTEXT
        if ending:
            parts.append(self._gains(held.swapaxes(0, 1), done) if len(held) > done else _NONE)
            held, done = held[:0], 0
        self.state["planes"], self.state["done"][0] = held, done
        return np.concatenate(parts)
