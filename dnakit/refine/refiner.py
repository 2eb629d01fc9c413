"""The refiner: a small network that corrects causal DNA's gains, at four times their resolution."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dnakit.denoise.base import Estimate
from dnakit.errors import DnakitError
from dnakit.refine import first_gate, gate, stepping
from dnakit.refine.gains import Shaping, expand
from dnakit.refine.inputs import NUM_BANDS, OVER_NOISE, RefinerInputs
from dnakit.refine.model import RefinerModel, StepRunner
from dnakit.refine.options import NO_BACKGROUND, GainOptions, Refinement

# A refiner for files works on blocks of frames, and sees some more on either side.
_BLOCK = 1000
_CONTEXT = 60
_NATS_PER_DB = float(np.log(10) / 10)


class GainSettings(NamedTuple):
    """How the network's outputs become gains."""

    caution: float
    floor_db: float
    hold_frames: int  # for which the gate stays open after a talker; with 0 there is no gate
    background_db: float = NO_BACKGROUND

    @classmethod
    def of(cls, refinement: Refinement, limits: GainOptions) -> "GainSettings":
        return cls(
            refinement.options.caution, limits.gain_floor, refinement.talker_frames, refinement.options.background
        )


class Refined(NamedTuple):
    """The refiner's view of T frames."""

    gains: np.ndarray  # (T, NUM_BANDS) for amplitudes
    compressed: np.ndarray  # (2, T, NUM_BANDS) the network's likely and cautious gains
    speech: np.ndarray  # (T,) probability

    @classmethod
    def concatenate(cls, parts: "list[Refined]") -> "Refined":
        gains, compressed, speech = zip(_NOTHING, *parts, strict=True)
        return cls(np.concatenate(gains), np.concatenate(compressed, axis=1), np.concatenate(speech))


_NOTHING = Refined(*(np.zeros(shape, np.float32) for shape in ((0, NUM_BANDS), (2, 0, NUM_BANDS), 0)))


class Refiner:
    """Band energies and DNA's estimates in, amplitude gains out."""

    def __init__(self, model: RefinerModel, inputs: RefinerInputs, settings: GainSettings) -> None:
        self.model = model
        self._inputs = inputs
        self._settings = settings
        self._shaping = Shaping(settings.caution, 10 ** (settings.floor_db / 20), settings.background_db * _NATS_PER_DB)
        self.reset()

    def reset(self) -> None:
        self._runner = self.model.runner()
        self._state = {
            **self._inputs.initial_state(),
            "gate": first_gate.initial_state() if self.model.version == 1 else gate.initial_state(),
            "done": np.zeros(1, np.int64),  # of the held frames, those that are context, whose gains have gone out
        }
        # The planes that a block still needs, in pieces that are joined only when it is complete.
        self._held = [np.zeros((self.model.num_planes, 0, NUM_BANDS), np.float32)]

    def arrays(self) -> dict[str, np.ndarray]:
        """All that it remembers."""
        planes = np.concatenate(self._held, axis=1).swapaxes(0, 1)
        return self._state | {"planes": np.ascontiguousarray(planes)} | self._runner.memory

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._state = {name: arrays[name] for name in self._state}
        self._held = [arrays["planes"].swapaxes(0, 1)]
        self._runner.memory = {name: arrays[name] for name in self._runner.memory}

    def identity(self) -> dict[str, Any]:
        """What a saved state must agree with."""
        names = "caution", "gain_floor", "talker_frames", "background"
        return {"refiner": self.model.digest, **dict(zip(names, self._settings, strict=True))}

    def check_state(self, arrays: Mapping[str, np.ndarray]) -> int:
        """Refuse a damaged state. Returns the number of frames whose gains it still owes."""
        held = len(arrays["planes"])
        done = int(arrays["done"][0])
        if not 0 <= done <= min(held, _CONTEXT) or arrays["levels"][0] < 0:
            raise DnakitError("the refiner's state is damaged")
        return held - done

    def stepper(self) -> stepping.Stepper:
        """For a model that `is_stepped`. It is valid until `reset` or `restore`."""
        assert isinstance(self._runner, StepRunner)
        plan = self.model.step_plan
        return stepping.Stepper(
            self._inputs.table, self._state["mean"], self._state["levels"],
            plan.operations, plan.weights, plan.ends, self._runner.values,
            self._settings.hold_frames, self._state["gate"], self._shaping,
            peaks=np.zeros(1),
            compressed=np.zeros((2, 1, NUM_BANDS), np.float32),
            speech=np.zeros(1, np.float32),
            openness=np.zeros(1, np.float32),
        )  # fmt: skip

    def _openness(self, speech: np.ndarray, count: int) -> np.ndarray:
        """For the first `count` of these probabilities."""
        if self.model.version == 1 or not self._settings.hold_frames:
            return np.ones(count, np.float32)
        openness = np.zeros(count, np.float32) if self.model.causal else gate.ahead_of_speech(speech)[:count]
        gate.follow(speech, self._settings.hold_frames, self._state["gate"], openness)
        return openness

    def _refine(self, planes: np.ndarray, first: int = 0, stop: int | None = None) -> Refined:
        """The frames from `first` to `stop`; the others are context."""
        _, floor_db, hold_frames, _ = self._settings
        compressed, speech = self._runner.run(planes)
        if not self.model.causal:
            planes = np.ascontiguousarray(planes[: OVER_NOISE + 1, first:stop])  # the later ones are not read again
            compressed = np.ascontiguousarray(compressed[:, first:stop])
            speech = speech[first:]
        gains = np.empty(compressed.shape[1:], np.float32)
        openness = self._openness(speech, len(gains))
        expand(self._shaping, compressed, planes, openness, gains)
        if self.model.version == 1 and hold_frames:
            over_noise = planes[OVER_NOISE]
            looks_ahead = not self.model.causal
            gains = first_gate.gated(gains, speech, over_noise, floor_db, hold_frames, self._state["gate"], looks_ahead)
        return Refined(gains, compressed, speech[: len(gains)])

    def _in_blocks(self, planes: np.ndarray, ending: bool) -> Refined:
        self._held.append(planes)
        done = int(self._state["done"][0])
        if not ending and sum(piece.shape[1] for piece in self._held) < done + _BLOCK + _CONTEXT:
            return _NOTHING
        held = np.concatenate(self._held, axis=1)
        parts = []
        while held.shape[1] >= done + _BLOCK + _CONTEXT:
            stop = done + _BLOCK
            parts.append(self._refine(held[:, : stop + _CONTEXT], done, stop))
            held = held[:, stop - _CONTEXT :]
            done = _CONTEXT
        if ending:
            if held.shape[1] > done:
                parts.append(self._refine(held, done))
            held = held[:, :0]
            done = 0
        self._held = [held.copy()]
        self._state["done"][0] = done
        return Refined.concatenate(parts)

    def process(
        self, planes: np.ndarray, energies: np.ndarray, log_mel: np.ndarray, estimate: Estimate, ending: bool
    ) -> Refined:
        """Take the next frames, as `RefinerInputs.fill` does. Gives those that are ready; all, if `ending`."""
        self._inputs.fill(planes, energies, log_mel, estimate, self._state)
        if not self.model.causal:
            return self._in_blocks(planes[: self.model.num_planes], ending)
        return self._refine(planes) if len(energies) else _NOTHING
