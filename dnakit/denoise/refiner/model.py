"""The refiner's network, and what runs it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnakit.denoise.refiner.inputs import NUM_BANDS
from dnakit.denoise.refiner.network_kernel import record_network, run_network
from dnakit.denoise.refiner.network_plan import KernelPlan, plan_kernel
from dnakit.denoise.refiner.rules import RULES, Rules
from dnakit.kernels.lanes import to_lanes
from dnakit.util.onnx_runtime import OnnxModel

# What a causal network carries from one chunk to the next, by the name of its input.
Memory = dict[str, np.ndarray]


@dataclass(frozen=True)
class Hindsight(OnnxModel):
    """For files: a second network, which goes back over a causal one's activations."""

    KIND = "refiner"

    def outputs(self, activations: np.ndarray) -> list[np.ndarray]:
        """Gains and voices like the causal network's, from (T, values)."""
        return self._run({"activations": activations[None]})


@dataclass(frozen=True)
class RefinerModel(OnnxModel):
    """A trained network. One that is not `causal` looks ahead, and so cannot serve a stream."""

    KIND = "refiner"
    causal: bool
    version: int  # of its file's format, which decides its `rules`
    preset: str = "classic"  # that it was trained for; one for `classic` serves both
    steps: int = 0  # of a long training, which can go on from here
    hours: float = 0.0  # of a core, in those steps
    hindsight: Hindsight | None = None

    @property
    def rules(self) -> Rules:
        return RULES[self.version]

    @property
    def num_planes(self) -> int:
        return self.rules.num_planes

    @property
    def knows_callers(self) -> bool:
        """Whether it tells the nearest voice from others. Such a network is causal, and serves files too."""
        return self.version > 2

    def outputs(self, planes: np.ndarray, memory: Memory) -> list[np.ndarray]:
        """Whatever the graph gives for planes (planes, T, bands)."""
        return self._run({"planes": np.ascontiguousarray(planes)[None], **memory})

    @property
    def runs_in_kernel(self) -> bool:
        """Whether `network_kernel.py` runs it, and not ONNX Runtime."""
        return self.causal and self.version > 1

    @cached_property
    def kernel_plan(self) -> KernelPlan:
        return plan_kernel(self.graph, self.knows_callers)

    def runner(self) -> "GraphRunner | KernelRunner":
        """For one recording. All runners of a model share its weights."""
        return KernelRunner(self) if self.runs_in_kernel else GraphRunner(self)


class GraphRunner:
    """A network under way, in ONNX Runtime."""

    def __init__(self, model: RefinerModel) -> None:
        self._model = model
        self.memory = model.blank_memory()

    def run(self, planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From planes (planes, T, bands) to compressed gains (gains, T, bands) and probabilities (outputs, T)."""
        gains, speech, *kept = self._model.outputs(planes[: self._model.num_planes], self.memory)
        self.memory = dict(zip(self.memory, kept, strict=True))
        return gains[0], np.atleast_2d(speech[0])


class KernelRunner:
    """Like a `GraphRunner`, with the same `memory`."""

    def __init__(self, model: RefinerModel) -> None:
        self._model = model
        self.values = to_lanes(model.kernel_plan.values)

    @property
    def memory(self) -> Memory:
        return {name: self.values[places] for name, places in self._model.kernel_plan.memory.items()}

    @memory.setter
    def memory(self, memory: Memory) -> None:
        for name, places in self._model.kernel_plan.memory.items():
            self.values[places] = memory[name]

    def run(self, planes: np.ndarray, activations: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """`activations` (T, values) are filled."""
        plan = self._model.kernel_plan
        rules = self._model.rules
        gains = np.empty((rules.num_gains, planes.shape[1], NUM_BANDS), np.float32)
        voices = np.empty((rules.num_voice_outputs, planes.shape[1]), np.float32)
        arguments = plan.operations, plan.weights, plan.ends, self.values, planes, gains, voices
        if activations is None:
            run_network(*arguments)
        else:
            record_network(*arguments, plan.activations, activations)
        return gains, voices
