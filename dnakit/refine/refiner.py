"""The refiner: a small network that corrects causal DNA's gains, at four times their resolution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dnakit.denoise.base import Estimate
from dnakit.errors import DnakitError
from dnakit.options import Options, option
from dnakit.refine import gate
from dnakit.refine.inputs import COMPRESSION, NUM_BANDS, NUM_PLANES, OVER_NOISE, SCALE, RefinerInputs
from dnakit.refine.model import RefinerModel

# A refiner for files works on blocks of frames, and sees some more on either side.
_BLOCK = 1000
_CONTEXT = 60
_PEAK_FROM = 0.5  # nats above the tracked noise; steady noise stays below
_FULL_PRESSURE_DB = -20
_NO_GAINS = np.zeros((0, NUM_BANDS), np.float32)


@dataclass(frozen=True, kw_only=True)
class RefinerOptions(Options):
    """Whether the refiner runs, and which."""

    refine: bool = option(True, "Correct the gains of dna with the refiner; with your own --prior the default is false")
    refiner: str = option("", "A refiner from recipes/refiner; by default one that ships")
    caution: float = option(0.0, "From 0 to 1: leave more noise in wherever it might be speech", 0, 1)


class Refiner:
    """Band energies and DNA's estimates in, amplitude gains out. All that it remembers is in the arrays of `state`.

    `hold_frames` is how long the gate stays open after a talker; with 0 there is no gate.
    """

    def __init__(
        self, model: RefinerModel, inputs: RefinerInputs, caution: float, floor_db: float, hold_frames: int
    ) -> None:
        self._model = model
        self._inputs = inputs
        self._caution = caution
        self._floor = np.float32(10 ** (floor_db / 20))
        self._hold_frames = hold_frames
        # Peaks are pressed less under a higher floor, so that a floor of 0 dB still changes nothing.
        self._pressure = min(floor_db / _FULL_PRESSURE_DB, 1)
        self._memory_names = list(model.blank_memory())
        self.reset()

    def reset(self) -> None:
        self.state = {
            **self._inputs.initial_state(),
            **self._model.blank_memory(),
            "gate": gate.initial_state(),
            "planes": np.zeros((0, NUM_PLANES, NUM_BANDS), np.float32),  # of the frames that a block still needs
            "done": np.zeros(1, np.int64),  # how many of those are context, whose gains have gone out
        }

    def identity(self) -> dict[str, Any]:
        """What a saved state must agree with."""
        return {"refiner": self._model.digest, "caution": self._caution, "talker_frames": self._hold_frames}

    def check_state(self, arrays: dict[str, np.ndarray]) -> int:
        """Refuse a damaged state. Returns the number of frames whose gains it still owes."""
        held = len(arrays["planes"])
        done = int(arrays["done"][0])
        if not 0 <= done <= min(held, _CONTEXT) or arrays["levels"][0] < 0:
            raise DnakitError("the refiner's state is damaged")
        return held - done

    def _gated(self, gains: np.ndarray, speech: np.ndarray, over_noise: np.ndarray) -> np.ndarray:
        """`speech` may reach further ahead than the gains."""
        opened = gate.openness(speech, len(gains), self._hold_frames, self.state["gate"], not self._model.causal)
        if opened.min() == 1:
            return gains
        peaks = np.maximum(over_noise / np.float32(SCALE) - np.float32(_PEAK_FROM), 0)
        closed = self._floor * np.exp(peaks * np.float32(-self._pressure / 2))
        return gains * (closed / gains) ** (1 - opened[:, None])

    def _gains(self, planes: np.ndarray, first: int = 0, stop: int | None = None) -> np.ndarray:
        """For the frames from `first` to `stop`; the others are context."""
        memory = {name: self.state[name] for name in self._memory_names}
        both_gains, speech = self._model.run(planes, memory)
        self.state |= memory
        likely, cautious = both_gains[:, first:stop]
        compressed = likely + np.float32(self._caution) * (cautious - likely)
        # Added to the floor and not cut off at it, so that faint speech keeps its contours.
        gains = self._floor + (1 - self._floor) * compressed ** np.float32(1 / COMPRESSION)
        if not self._hold_frames:
            return gains
        return self._gated(gains, speech[first:], planes[OVER_NOISE, first:stop])

    def _in_blocks(self, planes: np.ndarray, ending: bool) -> np.ndarray:
        held = np.concatenate([self.state["planes"], planes.swapaxes(0, 1)])
        done = int(self.state["done"][0])
        parts = [_NO_GAINS]
        while len(held) >= done + _BLOCK + _CONTEXT:
            stop = done + _BLOCK
            parts.append(self._gains(held[: stop + _CONTEXT].swapaxes(0, 1), done, stop))
            held = held[stop - _CONTEXT :]
            done = _CONTEXT
        if ending:
            if len(held) > done:
                parts.append(self._gains(held.swapaxes(0, 1), done))
            held = held[:0]
            done = 0
        self.state["planes"] = held
        self.state["done"][0] = done
        return np.concatenate(parts)

    def process(self, energies: np.ndarray, estimate: Estimate, ending: bool) -> np.ndarray:
        """From energies (T, NUM_BANDS) to the gains of the frames that are ready; of all that are left, if `ending`."""
        planes, _ = self._inputs.planes(energies, estimate, self.state)
        if not self._model.causal:
            return self._in_blocks(planes, ending)
        return self._gains(planes) if len(energies) else _NO_GAINS
