"""The refiner: a small network that corrects causal DNA's gains, at four times their resolution."""

from typing import Any, NamedTuple

import numpy as np

from dnakit.denoise.base import Estimate
from dnakit.denoise.refiner import caller, gate, shaping, singing
from dnakit.denoise.refiner.frame_kernel import OnlineRefiner
from dnakit.denoise.refiner.gains import Shaping
from dnakit.denoise.refiner.inference import Inference
from dnakit.denoise.refiner.inputs import NUM_BANDS, NUM_PLANES, OVER_NOISE, RefinerInputs
from dnakit.denoise.refiner.model import KernelRunner
from dnakit.denoise.refiner.options import GainOptions, Refinement
from dnakit.denoise.refiner.pause import Pause
from dnakit.errors import DnakitError
from dnakit.stage import Stage, State

# For files it works on blocks of frames, and sees some more on either side.
_BLOCK = 1000
_CONTEXT = 60
_SCOUTED = 6000  # frames in which a file's caller is sought, before any is denoised
_NATS_PER_DB = float(np.log(10) / 10)
_FRAME_SECONDS = 0.01
_VOICE_SHARE = 0.03  # of other voices stays while the caller speaks, since a recogniser minds holes more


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

    _GROWING = ("planes", "peaks", "note_floors")

    def __init__(self, refinement: Refinement, inputs: RefinerInputs, limits: GainOptions) -> None:
        self.model = refinement.model
        self._inputs = inputs
        self._refinement = refinement
        self._limits = limits
        self._keeps_nearest = refinement.options.keep == "nearest"
        self.reset()

    @property
    def causal(self) -> bool:
        return self.model.causal and not self._refinement.looks_ahead

    @property
    def owed(self) -> int:
        return sum(piece.shape[1] for piece in self._held) - int(self._state["done"][0])

    @property
    def dry_mix(self) -> float:
        """The share of the input that is still to be mixed back. For the nearest voice it is in the gains."""
        return 0.0 if self._keeps_nearest else self._limits.dry_mix

    @property
    def other_voice_seconds(self) -> float:
        """For which another voice was turned down."""
        return float(self._state["others"][shaping.OTHER_FRAMES]) * _FRAME_SECONDS

    def _initial_state(self) -> State:
        return {
            **self._inputs.initial_state(),
            **caller.initial_state(),
            "gate": gate.initial_state(self.model.rules.open_at_first),
            "others": np.zeros(2),
            "singing": singing.initial_state(),
            "done": np.zeros(1, np.int64),  # of the held frames, those that are context, whose gains have gone out
            # Of the frames that are owed.
            "peaks": np.zeros(0),
            "note_floors": np.zeros(0, np.float32),
        }

    def _start(self) -> None:
        super()._start()
        state = self._state
        self._pause = Pause.at(self.model.kernel_plan.cell if self._keeps_nearest else np.zeros(0, np.int64))
        if self._keeps_nearest:
            state |= {"paused_cell": self._pause.cell, "pause": self._pause.counts}
        self._inference = Inference(self.model, state["caller"], state["caller_place"], self._pause, not self.causal)
        # The planes that a block still needs, in pieces that are joined only when it is complete.
        self._held = [np.zeros((min(self.model.num_planes, NUM_PLANES), 0, NUM_BANDS), np.float32)]

    def _arrays(self) -> State:
        planes = np.concatenate(self._held, axis=1).swapaxes(0, 1)
        return self._state | {"planes": planes} | self._inference.runner.memory

    def _restore(self, arrays: State) -> None:
        super()._restore(arrays)
        gate.settle(self._state["gate"])
        self._held = [arrays["planes"].swapaxes(0, 1)]
        self._inference.runner.memory = {name: arrays[name] for name in self._inference.runner.memory}
        for name in ("peaks", "note_floors"):  # which a state of an earlier release lacks, and does not use
            self._state[name] = np.pad(self._state[name], (0, self.owed - len(self._state[name])))

    def _identity(self) -> dict[str, Any]:
        options = self._refinement.options
        return {
            "refiner": self.model.digest,
            "gain_floor": self._limits.gain_floor,
            "talker_frames": self._refinement.talker_frames,
            "looks_ahead": self._refinement.looks_ahead,
            **{name: getattr(options, name) for name in ("caution", "background", "keep", "protect")},
        }

    def _check_state(self, arrays: State) -> None:
        done = arrays["done"][0]
        is_sound = (
            0 <= done <= min(len(arrays["planes"]), _CONTEXT)
            and max(len(arrays["peaks"]), len(arrays["note_floors"])) <= len(arrays["planes"]) - done
            and arrays["levels"][0] >= 0
            and 0 <= arrays["caller_place"][0] < caller.DELAY_FRAMES
        )
        if not is_sound:
            raise DnakitError("the refiner's state is damaged")

    def _shaper(self) -> shaping.Shaper:
        options = self._refinement.options
        limits = Shaping(
            options.caution,
            10 ** (self._limits.gain_floor / 20),
            options.background * _NATS_PER_DB,
            self._limits.dry_mix,
            _VOICE_SHARE,
        )
        return shaping.Shaper(
            limits,
            self.model.rules.thresholds,
            self._refinement.talker_frames,
            self._keeps_nearest,
            opens_for_consonants=options.protect and self.causal,
            gate=self._state["gate"],
            others=self._state["others"],
        )

    def for_kernel(self) -> OnlineRefiner:
        """For a stream whose model `runs_in_kernel`. It is valid until the state is replaced."""
        runner = self._inference.runner
        assert isinstance(runner, KernelRunner)
        plan = self.model.kernel_plan
        state = self._state
        return OnlineRefiner(
            self._inputs.table, state["mean"], state["levels"],
            plan.operations, plan.weights, plan.ends, runner.values,
            state["caller"], state["caller_place"], self._pause,
            self._refinement.options.protect, state["singing"], self._shaper(),
            peaks=np.zeros(1),
            compressed=np.zeros((self.model.rules.num_gains, 1, NUM_BANDS), np.float32),
            voices=np.zeros((self.model.rules.num_voice_outputs, 1), np.float32),
            scalars=np.zeros((3, 1), np.float32),
        )  # fmt: skip

    def _refine(self, planes: np.ndarray, first: int = 0, stop: int | None = None) -> Refined:
        """The frames from `first` to `stop`; the others are context."""
        count = (stop or planes.shape[1]) - first
        compressed, voices = self._inference.hear(planes, self._state["peaks"], first, first + count)
        planes = np.ascontiguousarray(planes[: OVER_NOISE + 1, first:stop])  # the later ones are not read again
        note_floors = self._state["note_floors"][:count].copy()
        self._state |= {name: self._state[name][count:] for name in ("peaks", "note_floors")}
        speech = voices[caller.CALLER if self._keeps_nearest else caller.ANY_VOICE]
        openness, company = np.zeros((2, count), np.float32)
        if not self.causal:
            openness[:] = gate.ahead_of_speech(speech, self.model.rules.thresholds)[:count]
        gains = np.empty((count, NUM_BANDS), np.float32)
        shaping.shape_gains(self._shaper(), compressed, voices, planes, note_floors, openness, company, gains)
        kept = caller.NEAREST_GAINS if self._keeps_nearest else caller.ALL_GAINS
        return Refined(gains, compressed[kept : kept + 2], speech[:count])

    def _observe(self, frames: Observed) -> None:
        state = self._state
        peaks = self._inputs.fill(*frames, state)
        note_floors = np.zeros(len(peaks), np.float32)
        if self._refinement.options.protect:
            singing.find_notes(frames.planes, peaks, state["singing"], note_floors)
        state["peaks"] = np.concatenate([state["peaks"], peaks])
        state["note_floors"] = np.concatenate([state["note_floors"], note_floors])

    @property
    def _seeks_caller(self) -> bool:
        return self._keeps_nearest and not self._inference.knows_caller

    def _next_block(self, length: int) -> Refined:
        held = np.concatenate(self._held, axis=1)
        first = int(self._state["done"][0])
        stop = first + length
        planes = held[:, : stop + _CONTEXT]
        # A causal network has its past in its memory.
        self._state["done"][0] = 0 if self.model.causal else min(_CONTEXT, stop)
        self._held = [held[:, stop - self._state["done"][0] :]]
        return self._refine(planes, first, stop)

    def _next_blocks(self, length: int) -> Refined:
        if not self._seeks_caller:
            return self._next_block(length)
        self._inference.scout(np.concatenate(self._held, axis=1)[:, :length], self._state["peaks"])
        return Refined.concatenate([self._next_block(min(left, _BLOCK)) for left in range(length, 0, -_BLOCK)])

    def process(self, frames: Observed) -> Refined:
        self._observe(frames)
        if self.causal:
            return self._refine(frames.planes) if len(frames.energies) else _NOTHING
        self._held.append(frames.planes[: self.model.num_planes])
        blocks = []
        while self.owed >= (length := _SCOUTED if self._seeks_caller else _BLOCK) + _CONTEXT:
            blocks.append(self._next_blocks(length))
        return Refined.concatenate(blocks) if blocks else _NOTHING

    def flush(self) -> Refined:
        rest = self._next_blocks(self.owed) if self.owed else _NOTHING
        self._held = [self._held[0][:, :0].copy()]
        self._state["done"][0] = 0
        if self.other_voice_seconds:
            self._notes = {f"another voice was turned down for {self.other_voice_seconds:.1f} s": False}
        return rest
