"""From the weights of a causal network, as training writes it, to the operations that `network_kernel.py` runs."""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.refiner import network_kernel
from dnakit.denoise.refiner.caller import NUM_FIGURES
from dnakit.denoise.refiner.inputs import DNA_GAIN, NUM_BANDS, NUM_PLANES
from dnakit.denoise.refiner.onnx_bytes import weights_in
from dnakit.errors import DnakitError
from dnakit.kernels.lanes import LANES, padded, to_lanes

OTHER_NETWORK = "its network is not the one that train-refiner writes for streams"
_NO_RELU = -np.inf
_LARGEST_MAP = 4096  # values. So many zeros stand at the start, for the operations that add nothing


class KernelPlan(NamedTuple):
    """What all streams of one network share."""

    operations: np.ndarray
    weights: np.ndarray
    ends: network_kernel.Ends
    values: np.ndarray  # as a stream starts with them
    memory: dict[str, np.ndarray]  # for each of the graph's memory inputs, in its shape: the places in `values`
    activations: np.ndarray  # the places of those that hindsight takes, in the order of `CallNetwork.hear`
    cell: np.ndarray  # the places of the cell of the LSTM over the whole spectrum


class _Map(NamedTuple):
    """(bands, channels) in `values`, with a band of zeros on either side."""

    place: int
    bands: int
    channels: int

    def unfolded(self) -> "_Map":
        """Half the channels become the odd bands."""
        return _Map(self.place, 2 * self.bands, self.channels // 2)

    def places(self) -> np.ndarray:
        return self.place + np.arange(self.bands * self.channels)


class _Planner:
    def __init__(self, weights: dict[str, np.ndarray]) -> None:
        self._given = weights
        self._values = np.zeros(_LARGEST_MAP, np.float32)
        self._weights = np.zeros(0, np.float32)
        self._operations: list[np.ndarray] = []
        self._memory: list[np.ndarray] = []

    def _constant(self, values: np.ndarray) -> int:
        place = len(self._values)
        self._values = np.concatenate([self._values, to_lanes(values.ravel())])
        return place

    def _map(self, bands: int, channels: int) -> _Map:
        _require(bands * channels <= _LARGEST_MAP)
        return _Map(self._constant(np.zeros((bands + 2) * channels)) + channels, bands, channels)

    def _add(self, kind: int, **fields: float) -> None:
        operation = np.zeros((), network_kernel.OPERATION)
        for name, value in {"kind": kind, "least": _NO_RELU, **fields}.items():
            operation[name] = value
        self._operations.append(operation)

    def _product(self, matrix: np.ndarray, target: _Map, **fields: float) -> None:
        """`matrix` is (depth, width), and is stored in the blocks of columns that the kernel takes in turn."""
        block = network_kernel.COLUMN_BLOCK if target.bands == 1 else LANES
        _require(
            matrix.shape[1] == target.channels and (target.bands == 1 or target.bands % network_kernel.ROW_BLOCK == 0)
        )
        blocks = matrix.reshape(len(matrix), -1, block).swapaxes(0, 1).ravel()
        if target.bands == 1:
            blocks = blocks.astype(np.float16).view(np.float32)
        shape = {"rows": target.bands, "depth": len(matrix), "width": target.channels}
        self._add(network_kernel.PRODUCT, target=target.place, weights=len(self._weights) // LANES, **shape, **fields)
        self._weights = np.concatenate([self._weights, blocks])

    def _linear(self, source: int, matrix: np.ndarray, bias: np.ndarray, added: int = 0) -> _Map:
        """`matrix` is (outputs, inputs)."""
        spare = -len(matrix) % network_kernel.COLUMN_BLOCK
        target = self._map(1, len(matrix) + spare)
        _require(bias.shape == matrix.shape[:1] and source + matrix.shape[1] <= len(self._values))
        start = self._constant(np.pad(bias, (0, spare)))
        self._product(np.pad(matrix.T, ((0, 0), (0, spare))), target, source=source, start=start, added=added)
        return target

    def _over_bands(self, source: _Map, kernel: np.ndarray, target: _Map, **fields: float) -> None:
        """One frame's part of a convolution. `kernel` is (outputs, inputs, bands)."""
        _require(kernel.shape[1] == source.channels and kernel.shape[2] <= 2 + source.bands // target.bands)
        first = source.place - (source.channels if kernel.shape[2] > 1 else 0)
        step = source.bands // target.bands * source.channels
        self._product(kernel.T.reshape(-1, len(kernel)), target, source=first, source_step=step, **fields)

    def _past(self, present: _Map, reach: int) -> list[_Map]:
        """Room for that many frames, the oldest first."""
        past = [self._map(present.bands, present.channels) for _ in range(reach)]
        within = np.arange(present.bands * present.channels).reshape(-1, present.channels).T
        self._memory.append(np.stack([frame.place + within for frame in past], axis=1)[None])
        return past

    def _layer(self, name: str, source: _Map, reach: int = 0, added: int = 0) -> _Map:
        """Convolution, batch norm and ReLU. A kernel of four bands halves their number."""
        norm = {part: self._given[f"{name}.norm.{part}"] for part in ("weight", "bias", "running_mean", "running_var")}
        scale = norm["weight"] / np.sqrt(norm["running_var"] + network_kernel.NORM_EPSILON)
        kernel = self._given[f"{name}.conv.weight"] * scale[:, None, None, None]
        target = self._map(source.bands // (2 if kernel.shape[3] == 4 else 1), len(kernel))
        start = {"start": self._constant(norm["bias"] - scale * norm["running_mean"])}
        if reach:
            past = self._past(source, reach)
            self._over_bands(past[0], kernel[:, :, 0], target, **start)
            start = {"start": target.place, "start_step": target.channels}
            for older, newer in zip(past, [*past[1:], source], strict=True):
                self._add(
                    network_kernel.ADD, source=newer.place, target=older.place, width=source.bands * source.channels
                )
        self._over_bands(source, kernel[:, :, -1], target, least=0, added=added, **start)
        return target

    def _over_time(self, coarse: _Map) -> _Map:
        """The LSTM's output."""
        given = self._given
        gathered = self._linear(coarse.place, given["gather.0.weight"], given["gather.0.bias"])
        inputs = gathered.channels
        size = given["lstm.weight_hh_l0"].shape[1]
        _require(size % LANES == 0 and size <= _LARGEST_MAP // 4)
        # Its input stands just before its last output, so that one product gives the gates.
        both = self._constant(np.zeros(inputs + size))
        cell = self._constant(np.zeros(size))
        self._cell = cell + np.arange(size)
        self._memory += [(place + np.arange(size)).reshape(1, 1, size) for place in (both + inputs, cell)]
        scale, bias = (self._constant(given[f"gather.1.{part}"].reshape(inputs)) for part in ("weight", "bias"))
        self._add(network_kernel.NORMALISE, source=gathered.place, start=scale, added=bias, target=both, width=inputs)
        matrix = np.hstack([given["lstm.weight_ih_l0"], given["lstm.weight_hh_l0"]]).reshape(4 * size, inputs + size)
        gates = self._linear(both, matrix, given["lstm.bias_ih_l0"] + given["lstm.bias_hh_l0"])
        self._add(network_kernel.CELL, source=gates.place, start=cell, target=both + inputs, width=size)
        return _Map(both + inputs, 1, size)

    def _within_bands(self, coarse: _Map) -> _Map:
        """An LSTM in each band, whose output is added to its input."""
        given = self._given
        size = coarse.channels
        hidden, cell, summed = (self._map(coarse.bands, size) for _ in range(3))
        self._memory += [state.place + np.arange(coarse.bands * size).reshape(1, -1, size) for state in (hidden, cell)]
        gates = self._map(coarse.bands, 4 * size)
        bias = self._constant((given["band_lstm.bias_ih_l0"] + given["band_lstm.bias_hh_l0"]).reshape(4 * size))
        self._over_bands(coarse, given["band_lstm.weight_ih_l0"][..., None], gates, start=bias)
        so_far = {"start": gates.place, "start_step": gates.channels}
        self._over_bands(hidden, given["band_lstm.weight_hh_l0"][..., None], gates, **so_far)
        for offset in range(0, coarse.bands * size, size):
            places = {"source": gates.place + 4 * offset, "start": cell.place + offset, "target": hidden.place + offset}
            self._add(network_kernel.CELL, **places, width=size)
        width = coarse.bands * size
        self._add(network_kernel.ADD, source=coarse.place, added=hidden.place, target=summed.place, width=width)
        return summed

    def _narrowed(self, fine: _Map, middle: _Map) -> _Map:
        given = self._given
        narrow_bias = self._constant(np.tile(given["narrow.bias"], fine.bands))
        raised = self._layer("up_fine", middle, added=narrow_bias).unfolded()
        narrow = self._map(fine.bands, raised.channels)
        start = {"start": raised.place, "start_step": raised.channels}
        self._over_bands(fine, given["narrow.weight"][:, :, 0], narrow, least=0, **start)
        return narrow

    def _gains(self, narrow: _Map) -> _Map:
        kernel = self._given["leave.weight"][:, :, 0]
        logits = self._map(narrow.bands, padded(len(kernel)))
        kernel = np.pad(kernel, ((0, logits.channels - len(kernel)), (0, 0), (0, 0)))
        self._over_bands(narrow, kernel, logits, start=self._constant(self._given["leave.bias"]))
        return logits

    def plan(self, knows_callers: bool) -> KernelPlan:
        """In the order of `Network.forward`, or of `CallNetwork.forward`."""
        given = self._given
        planes = self._map(NUM_BANDS, NUM_PLANES + (NUM_FIGURES if knows_callers else 0))
        fine = self._layer("enter", planes, 1, added=self._constant(given["place"][0, :, 0].T))
        middle = self._layer("down_middle", fine)
        middle = self._layer("middle", middle, 2 if knows_callers else 1, added=middle.place)
        coarse = self._layer("down_coarse", middle)
        for name, reach in ({"coarse": 4} if knows_callers else {"coarse.0": 2, "coarse.1": 5}).items():
            coarse = self._layer(name, coarse, reach, added=coarse.place)
        summary = self._over_time(coarse)
        voices = self._linear(summary.place, given["voice.weight"], given["voice.bias"])
        scattered = self._linear(summary.place, given["scatter.weight"], given["scatter.bias"], added=coarse.place)
        coarse = coarse._replace(place=scattered.place)
        if knows_callers:
            coarse = self._within_bands(coarse)
        middle = self._layer("up_middle", coarse, added=middle.place).unfolded()
        middle = self._layer("mend", middle, 1, added=middle.place)
        fine = self._narrowed(fine, middle)
        logits = self._gains(fine)
        _require(logits[1:] == (NUM_BANDS // 2, LANES))

        ends = network_kernel.Ends(planes.place, logits.place, self._constant(given["trust"]), voices.place)
        memory = {f"past{number}": places for number, places in enumerate(self._memory)}
        # Room at the end, so that no operation reads beyond the array whatever the sizes of its maps.
        values = np.pad(self._values, (0, _LARGEST_MAP))
        dna_gain = planes.places()[DNA_GAIN :: planes.channels]
        activations = np.concatenate([dna_gain, *(each.places() for each in (fine, middle, coarse, summary))])
        operations = np.array(self._operations)
        return KernelPlan(operations, to_lanes(self._weights), ends, values, memory, activations, self._cell)


def _require(condition: bool) -> None:
    """The kernel checks no bounds, and the weights may be a stranger's."""
    if not condition:
        raise DnakitError(OTHER_NETWORK)


def plan_kernel(graph: bytes, knows_callers: bool) -> KernelPlan:
    """Refuses a graph whose weights are not those of our network for streams."""
    try:
        return _Planner(weights_in(graph)).plan(knows_callers)
    except (LookupError, ValueError, ArithmeticError):
        raise DnakitError(OTHER_NETWORK) from None
