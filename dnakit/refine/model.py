"""The refiner's network, and what runs it."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from dnakit.kernels.lanes import to_lanes
from dnakit.onnx_runtime import as_one_line, onnx_session
from dnakit.refine.inputs import NUM_BANDS
from dnakit.refine.network_kernel import run_network
from dnakit.refine.network_plan import KernelPlan, plan_kernel
from dnakit.refine.rules import RULES, Rules

# What a causal network carries from one chunk to the next, by the name of its input.
Memory = dict[str, np.ndarray]


@dataclass(frozen=True)
class RefinerModel:
    """A trained network. One that is not `causal` looks ahead, and so cannot serve a stream."""

    graph: bytes  # ONNX
    causal: bool
    version: int  # of its file's format, which decides its `rules`
    preset: str = "classic"  # that it was trained for; one for `classic` serves both
    steps: int = 0  # of a long training, which can go on from here
    hours: float = 0.0  # of a core, in those steps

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

    @cached_property
    def digest(self) -> str:
        """What stands for it in saved states."""
        return hashlib.sha256(self.graph).hexdigest()[:16]

    @cached_property
    def session(self) -> Any:
        with as_one_line("refiner"):
            return onnx_session(self.graph)

    def __getstate__(self) -> dict[str, Any]:
        """For another process, which makes its own session."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def blank_memory(self) -> Memory:
        return {item.name: np.zeros(item.shape, np.float32) for item in self.session.get_inputs()[1:]}

    def outputs(self, planes: np.ndarray, memory: Memory) -> list[np.ndarray]:
        """Whatever the graph gives for planes (planes, T, bands)."""
        session = self.session
        with as_one_line("refiner"):
            return session.run(None, {"planes": np.ascontiguousarray(planes)[None], **memory})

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

    def run(self, planes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        plan = self._model.kernel_plan
        rules = self._model.rules
        gains = np.empty((rules.num_gains, planes.shape[1], NUM_BANDS), np.float32)
        voices = np.empty((rules.num_voice_outputs, planes.shape[1]), np.float32)
        run_network(plan.operations, plan.weights, plan.ends, self.values, planes, gains, voices)
        return gains, voices
