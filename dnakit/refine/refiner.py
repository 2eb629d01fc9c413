"""The refiner: a small network that corrects causal DNA's gains, at four times their resolution."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dnakit.denoise.base import Estimate
from dnakit.errors import DnakitError
from dnakit.refine.gains import Shaping, expand
from dnakit.refine.inputs import NUM_BANDS, OVER_NOISE, RefinerInputs
from dnakit.refine.live_frame import LiveRefiner
from dnakit.refine.model import KernelRunner, RefinerModel
from dnakit.refine.options import NO_BACKGROUND, GainOptions, Refinement
from dnakit.stage import Stage, State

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


class Observed(NamedTuple):
    """T frames, as `RefinerInputs.fill` takes them."""

    planes: np.ndarray
    energies: np.ndarray
    log_mel: np.ndarray
    estimate: Estimate


class Refiner(Stage[Observed, Refined]):
    """Band energies and DNA's estimates in, amplitude gains out."""

    _GROWING = ("planes",)

    def __init__(self, model: RefinerModel, inputs: RefinerInputs, settings: GainSettings) -> None:
        self.model = model
        self._inputs = inputs
        self._settings = settings
        self._shaping = Shaping(settings.caution, 10 ** (settings.floor_db / 20), settings.background_db * _NATS_PER_DB)
        self.reset()

    @property
    def causal(self) -> bool:
        return self.model.causal

    @property
    def owed(self) -> int:
        return sum(piece.shape[1] for piece in self._held) - int(self._state["done"][0])

    def _initial_state(self) -> State:
        return {
            **self._inputs.initial_state(),
            "gate": self.model.rules.initial_gate(),
            "done": np.zeros(1, np.int64),  # of the held frames, those that are context, whose gains have gone out
        }

    def _start(self) -> None:
        super()._start()
        self._runner = self.model.runner()
        # The planes that a block still needs, in pieces that are joined only when it is complete.
        self._held = [np.zeros((self.model.num_planes, 0, NUM_BANDS), np.float32)]

    def _arrays(self) -> State:
        planes = np.concatenate(self._held, axis=1).swapaxes(0, 1)
        return self._state | {"planes": planes} | self._runner.memory

    def _restore(self, arrays: State) -> None:
        super()._restore(arrays)
        self._held = [arrays["planes"].swapaxes(0, 1)]
        self._runner.memory = {name: arrays[name] for name in self._runner.memory}

    def _identity(self) -> dict[str, Any]:
        names = "caution", "gain_floor", "talker_frames", "background"
        return {"refiner": self.model.digest, **dict(zip(names, self._settings, strict=True))}

    def _check_state(self, arrays: State) -> None:
        if not 0 <= arrays["done"][0] <= min(len(arrays["planes"]), _CONTEXT) or arrays["levels"][0] < 0:
            raise DnakitError("the refiner's state is damaged")

    def for_kernel(self) -> LiveRefiner:
        """For a model that `runs_in_kernel`. It is valid until the state is replaced."""
        assert isinstance(self._runner, KernelRunner)
        plan = self.model.kernel_plan
        return LiveRefiner(
            self._inputs.table, self._state["mean"], self._state["levels"],
            plan.operations, plan.weights, plan.ends, self._runner.values,
            self._settings.hold_frames, self._state["gate"], self._shaping,
            peaks=np.zeros(1),
            compressed=np.zeros((2, 1, NUM_BANDS), np.float32),
            speech=np.zeros(1, np.float32),
            openness=np.zeros(1, np.float32),
        )  # fmt: skip

    def _expanded(self, compressed: np.ndarray, planes: np.ndarray, openness: np.ndarray) -> np.ndarray:
        gains = np.empty(compressed.shape[1:], np.float32)
        expand(self._shaping, compressed, planes, openness, gains)
        return gains

    def _refine(self, planes: np.ndarray, first: int = 0, stop: int | None = None) -> Refined:
        """The frames from `first` to `stop`; the others are context."""
        compressed, speech = self._runner.run(planes)
        if not self.causal:
            planes = np.ascontiguousarray(planes[: OVER_NOISE + 1, first:stop])  # the later ones are not read again
            compressed = np.ascontiguousarray(compressed[:, first:stop])
            speech = speech[first:]
        expanded = partial(self._expanded, compressed, planes)
        _, floor_db, hold_frames, _ = self._settings
        if hold_frames:
            gate = self._state["gate"]
            looks_ahead = not self.causal
            gains = self.model.rules.gated(
                expanded, speech, planes[OVER_NOISE], floor_db, hold_frames, gate, looks_ahead
            )
        else:
            gains = expanded(np.ones(planes.shape[1], np.float32))
        return Refined(gains, compressed, speech[: len(gains)])

    def process(self, frames: Observed) -> Refined:
        self._inputs.fill(*frames, self._state)
        if self.causal:
            return self._refine(frames.planes) if len(frames.energies) else _NOTHING
        self._held.append(frames.planes[: self.model.num_planes])
        blocks = []
        while self.owed >= _BLOCK + _CONTEXT:
            held = np.concatenate(self._held, axis=1)
            first = int(self._state["done"][0])
            stop = first + _BLOCK
            blocks.append(self._refine(held[:, : stop + _CONTEXT], first, stop))
            self._held = [held[:, stop - _CONTEXT :]]
            self._state["done"][0] = _CONTEXT
        return Refined.concatenate(blocks) if blocks else _NOTHING

    def flush(self) -> Refined:
        held = np.concatenate(self._held, axis=1)
        rest = self._refine(held, int(self._state["done"][0])) if self.owed else _NOTHING
        self._held = [held[:, :0].copy()]
        self._state["done"][0] = 0
        return rest
