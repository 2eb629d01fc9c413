"""Checking a refiner that a user names, which may come from a stranger, before it meets any audio."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dnakit.denoise.refiner.inputs import NUM_BANDS
from dnakit.denoise.refiner.model import GraphRunner, Hindsight, Memory, RefinerModel
from dnakit.denoise.refiner.network_plan import OTHER_NETWORK
from dnakit.denoise.refiner.onnx_bytes import NOT_ONNX, fields
from dnakit.errors import DnakitError

# From onnx.proto: for each kind of message, the fields that lead to tensors or nodes, and their kinds.
_NESTED = {
    "model": {7: "graph", 20: "training", 25: "function"},
    "training": {1: "graph", 2: "graph"},
    "function": {7: "node", 11: "attribute"},
    "graph": {1: "node", 5: "tensor", 15: "sparse"},
    "node": {5: "attribute"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
    "tensor": {},
}
_EXTERNAL_DATA = 13
_DATA_LOCATION = 14
_NODE_DOMAIN = 7
_STANDARD_DOMAINS = (b"", b"ai.onnx")
_MAX_DEPTH = 32
_MAX_MEMORY_VALUES = 1 << 22
# A single frame, as in a stream, and an even and an odd number of them.
_TRIAL_FRAMES = (1, 2, 37)
_TOLERANCE = 2e-3


def _check_message(message: memoryview, kind: str, depth: int = 0) -> None:
    if depth > _MAX_DEPTH:
        raise DnakitError(NOT_ONNX)
    for number, value in fields(message):
        if kind == "tensor" and number in (_EXTERNAL_DATA, _DATA_LOCATION) and value != 0:
            raise DnakitError("its network keeps weights in another file; it must hold them all")
        if isinstance(value, int):
            continue
        if kind == "node" and number == _NODE_DOMAIN and bytes(value) not in _STANDARD_DOMAINS:
            raise DnakitError("its network has operators that are not standard ONNX")
        if number in _NESTED[kind]:
            _check_message(value, _NESTED[kind][number], depth + 1)


def check_self_contained(graph: bytes) -> None:
    """ONNX Runtime would read external weights, and some operators of its own, from any file that they name."""
    _check_message(memoryview(graph), "model")


def check_memory(inputs: Sequence[Any]) -> None:
    """Of a session's inputs that carry its memory."""
    shapes = [item.shape for item in inputs]
    is_fixed = all(isinstance(size, int) and size > 0 for shape in shapes for size in shape)
    if not is_fixed or sum(map(math.prod, shapes)) > _MAX_MEMORY_VALUES:
        raise DnakitError("its network's memory has no fixed size, or an absurd one")


def _check_inputs(model: RefinerModel) -> None:
    inputs = model.session.get_inputs()
    if not inputs or inputs[0].name != "planes":
        raise DnakitError("its network's first input is not 'planes'")
    if sum(isinstance(size, int) for size in inputs[0].shape) == 4:
        raise DnakitError(f"its network takes only the shape {inputs[0].shape}, and not any number of frames")
    check_memory(inputs[1:])


def _check_outputs(model: RefinerModel, frames: int, outputs: list[np.ndarray], memory: Memory) -> None:
    of_voices = (1, model.rules.num_voice_outputs, frames) if model.knows_callers else (1, frames)
    expected = [(1, model.rules.num_gains, frames, NUM_BANDS), of_voices, *(array.shape for array in memory.values())]
    found = [np.shape(output) if getattr(output, "dtype", None) == np.float32 else None for output in outputs]
    if found != expected:
        raise DnakitError(f"for {frames} frame(s) its network gives the shapes {found}, not floats of {expected}")
    gains, speech = outputs[:2]
    # The runtime's logistic function overshoots by a rounding error.
    if not all(((values > -1e-5) & (values < 1 + 1e-5)).all() for values in (gains, speech)):
        raise DnakitError("its network gives gains or probabilities outside 0 to 1")


def _check_steps(model: RefinerModel) -> None:
    """We step such a network from its weights alone, so its graph must be the one that training writes."""
    planes = np.random.default_rng(0).normal(size=(model.num_planes, _TRIAL_FRAMES[-1], NUM_BANDS)).astype(np.float32)
    ours = model.runner().run(planes)
    theirs = GraphRunner(model).run(planes)
    if not all(np.allclose(*pair, rtol=0, atol=_TOLERANCE) for pair in zip(ours, theirs, strict=True)):
        raise DnakitError(OTHER_NETWORK)


def _check_hindsight(model: RefinerModel, hindsight: Hindsight) -> None:
    if not model.knows_callers:
        raise DnakitError(OTHER_NETWORK)
    check_self_contained(hindsight.graph)
    for frames in _TRIAL_FRAMES:
        activations = np.zeros((frames, len(model.kernel_plan.activations)), np.float32)
        _check_outputs(model, frames, hindsight.outputs(activations), {})


def check_refiner(model: RefinerModel) -> None:
    """Refuse a network that reaches outside its file, or does not take and give what the refiner needs."""
    check_self_contained(model.graph)
    if model.knows_callers and not model.causal:
        raise DnakitError(OTHER_NETWORK)
    _check_inputs(model)
    memory = model.blank_memory()
    for frames in _TRIAL_FRAMES:
        planes = np.zeros((model.num_planes, frames, NUM_BANDS), np.float32)
        _check_outputs(model, frames, model.outputs(planes, memory), memory)
    if model.runs_in_kernel:
        _check_steps(model)
    if model.hindsight:
        _check_hindsight(model, model.hindsight)
