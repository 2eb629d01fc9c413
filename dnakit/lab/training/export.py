"""Between PyTorch's network and the refiner's file, which holds it as an ONNX graph."""

import io
import warnings
from typing import TYPE_CHECKING

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

from dnakit.denoise.refiner.inputs import DNA_PLANES, NUM_BANDS, NUM_PLANES
from dnakit.denoise.refiner.model import Hindsight, RefinerModel
from dnakit.denoise.refiner.onnx_bytes import STORED, weights_in
from dnakit.lab.training.network import Memory, Network

if TYPE_CHECKING:
    from dnakit.lab.training.calls.hindsight import HindsightNetwork
    from dnakit.lab.training.calls.network import CallNetwork

# ONNX Runtime has a quicker convolution for inputs with a multiple of so many channels.
_CHANNEL_BLOCK = 16


class _Exported(nn.Module):
    """Gains and the speech probability from 0 to 1. A causal network also takes and gives its memory."""

    def __init__(self, network: "Network | CallNetwork") -> None:
        super().__init__()
        self.network = network

    def forward(self, planes: Tensor, *past: Tensor) -> tuple[Tensor, ...]:
        memory = Memory(past)
        gains, speech = self.network(planes, memory if self.network.causal else None)
        if isinstance(self.network, Network):
            gains = torch.sigmoid(gains)
        return gains, torch.sigmoid(speech), *memory.kept


class _ExportedHindsight(nn.Module):
    def __init__(self, network: "HindsightNetwork") -> None:
        super().__init__()
        self.network = network

    def forward(self, activations: Tensor) -> tuple[Tensor, Tensor]:
        gains, voices = self.network(activations)
        return gains, torch.sigmoid(voices)


def _halve_weights(graph: onnx.GraphProto) -> None:
    """Matrices are stored in 16 bits. ONNX Runtime widens them once, on loading."""
    for tensor in graph.initializer:
        name = tensor.name
        values = numpy_helper.to_array(tensor)
        if values.ndim > 1:
            tensor.CopyFrom(numpy_helper.from_array(values.astype(np.float16), STORED + name))
            graph.node.insert(0, onnx.helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT))


def _pad_first_layer(graph: onnx.GraphProto) -> None:
    """Its input and its weights gain channels of zeros, up to a whole block."""
    place, first = next((i, node) for i, node in enumerate(graph.node) if node.op_type == "Conv")
    pads = np.zeros((2, 4), np.int64)  # before and after each axis
    pads[1, 1] = -NUM_PLANES % _CHANNEL_BLOCK
    graph.initializer.append(numpy_helper.from_array(pads.ravel(), "spare_channels"))
    for number, name in enumerate(list(first.input)):
        first.input[number] = f"{name}.padded"
        graph.node.insert(place, onnx.helper.make_node("Pad", [name, "spare_channels"], [f"{name}.padded"]))


def _traced(wrapped: nn.Module, inputs: dict[str, Tensor], frame_axes: dict[str, int]) -> onnx.ModelProto:
    """The `inputs` after the first are its memory."""
    buffer = io.BytesIO()
    with torch.no_grad(), warnings.catch_warnings(action="ignore"):
        # Without constant folding the weights keep their names, and so training can go on from them.
        torch.onnx.export(
            wrapped,
            tuple(inputs.values()),
            buffer,  # type: ignore[arg-type,unused-ignore]
            input_names=list(inputs),
            output_names=["gains", "speech", *(f"kept{i}" for i in range(len(inputs) - 1))],
            dynamic_axes={name: {axis: "frames"} for name, axis in frame_axes.items()},
            do_constant_folding=False,
            opset_version=17,
            dynamo=False,
        )
    return onnx.load_from_string(buffer.getvalue())


@torch.no_grad()
def export(network: "Network | CallNetwork", preset: str = "classic") -> RefinerModel:
    """Leaves the network in evaluation mode."""
    wrapped = _Exported(network).eval()
    version = 2 if isinstance(network, Network) else 3
    planes = torch.zeros(1, network.enter.conv.in_channels, 8, NUM_BANDS)
    if isinstance(network, Network) and not network.dna_inputs:
        # A stream is stepped from the weights alone, so they must be blind too.
        network.enter.conv.weight[:, DNA_PLANES] = 0
        network.trust.zero_()
    past = {f"past{i}": torch.zeros(kept.shape) for i, kept in enumerate(wrapped(planes)[2:])}
    model = _traced(wrapped, {"planes": planes, **past}, {"planes": 2, "gains": 2, "speech": version - 1})
    if not network.causal:
        _pad_first_layer(model.graph)
    _halve_weights(model.graph)
    return RefinerModel(model.SerializeToString(), network.causal, version, preset)


def export_hindsight(network: "HindsightNetwork") -> Hindsight:
    activations = {"activations": torch.zeros(1, 8, network.num_inputs)}
    model = _traced(_ExportedHindsight(network).eval(), activations, {"activations": 1, "gains": 2, "speech": 2})
    _halve_weights(model.graph)
    return Hindsight(model.SerializeToString())


def weights_of(model: RefinerModel | Hindsight) -> dict[str, Tensor]:
    """By the names that its network gives them."""
    return {name: torch.from_numpy(values) for name, values in weights_in(model.graph).items()}
