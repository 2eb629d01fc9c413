"""Running the network for streams, a frame at a time, by the plan that `network_plan.py` makes of its weights.

For one frame, ONNX Runtime spends more time between its operators than in them. Here a frame is a short list of
operations on one array of `values`, in which every map is laid out as (bands, channels).
"""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.refiner.caller import NEAREST_GAINS
from dnakit.denoise.refiner.inputs import DNA_GAIN, NUM_BANDS
from dnakit.kernels.elementary import exp
from dnakit.kernels.jit import helper, kernel_without_allocation, subroutine
from dnakit.kernels.lanes import LANES, Lanes, load, load_half_row, load_row, maximum, minimum, splat, store, total

# PRODUCT: target = max(start + source @ weights, least) + added, for each of `rows` rows of `width` values.
# ADD: target = source + added. NORMALISE: layer norm, whose scale is at `start` and whose bias is at `added`.
# CELL: an LSTM's gates at `source` update its cell at `start`, and its output at `target`.
PRODUCT, ADD, NORMALISE, CELL = range(4)
OPERATION = np.dtype(
    [(name, np.int32) for name in ("kind", "source", "start", "added", "target", "weights", "rows", "depth", "width")]
    + [("source_step", np.int32), ("start_step", np.int32), ("least", np.float32)]  # the steps are from row to row
)
# A product fills the registers with so many rows of LANES columns or, if it has one row, with so many columns.
ROW_BLOCK = 6
COLUMN_BLOCK = 4 * LANES
NORM_EPSILON = 1e-5


class Ends(NamedTuple):
    """Where in `values` a frame goes in, and its results come out."""

    planes: int  # (NUM_BANDS, planes)
    gains: int  # (NUM_BANDS / 2, LANES): logits of each gain of two bands, and padding
    trust: int  # (2,) in DNA's gain
    voices: int  # their logits, and after them a shift of the nearest voice's share


@helper
def _logistic(x: Lanes) -> Lanes:
    return 1.0 / (1.0 + exp(minimum(maximum(0.0 - x, -40.0), 40.0)))


@helper
def _tanh(x: Lanes) -> Lanes:
    return 2.0 * _logistic(2.0 * x) - 1.0


@helper
def _put(operation: np.void, values: np.ndarray, place: int, sums: Lanes) -> None:
    result = maximum(sums, operation["least"]) + load(values, operation["added"] + place)
    store(values, operation["target"] + place, result)


@helper
def _six_rows(operation: np.void, weights: np.ndarray, values: np.ndarray, row: int, column: int) -> None:
    depth = operation["depth"]
    first = operation["weights"] + column // LANES * depth
    step = operation["start_step"]
    start = operation["start"] + row * step + column
    a = load(values, start)
    b = load(values, start + step)
    c = load(values, start + 2 * step)
    d = load(values, start + 3 * step)
    e = load(values, start + 4 * step)
    f = load(values, start + 5 * step)
    step = operation["source_step"]
    source = operation["source"] + row * step
    for k in range(depth):
        weight = load_row(weights, first + k)
        # Unsigned, so that Numba does not test each index for being negative.
        a += weight * values[np.uint64(source + k)]
        b += weight * values[np.uint64(source + k + step)]
        c += weight * values[np.uint64(source + k + 2 * step)]
        d += weight * values[np.uint64(source + k + 3 * step)]
        e += weight * values[np.uint64(source + k + 4 * step)]
        f += weight * values[np.uint64(source + k + 5 * step)]
    for offset, sums in enumerate((a, b, c, d, e, f)):
        _put(operation, values, (row + offset) * operation["width"] + column, sums)


@helper
def _one_row(operation: np.void, weights: np.ndarray, values: np.ndarray, column: int) -> None:
    """It waits for memory, since it uses each weight once. So these stay in the 16 bits that the file has."""
    first = 2 * operation["weights"] + column // LANES * operation["depth"]
    start = operation["start"] + column
    a = load(values, start)
    b = load(values, start + LANES)
    c = load(values, start + 2 * LANES)
    d = load(values, start + 3 * LANES)
    for k in range(operation["depth"]):
        value = values[np.uint64(operation["source"] + k)]
        a += load_half_row(weights, first + 4 * k) * value
        b += load_half_row(weights, first + 4 * k + 1) * value
        c += load_half_row(weights, first + 4 * k + 2) * value
        d += load_half_row(weights, first + 4 * k + 3) * value
    for offset, sums in enumerate((a, b, c, d)):
        _put(operation, values, column + offset * LANES, sums)


@helper
def _normalise(operation: np.void, values: np.ndarray) -> None:
    width = operation["width"]
    sums = squares = splat(0.0)
    for i in range(0, width, LANES):
        sums += load(values, operation["source"] + i)
    mean = total(sums) / width
    for i in range(0, width, LANES):
        centred = load(values, operation["source"] + i) - mean
        squares += centred * centred
    scale = 1 / np.sqrt(total(squares) / width + NORM_EPSILON)
    for i in range(0, width, LANES):
        normal = (load(values, operation["source"] + i) - mean) * scale
        _put(operation, values, i, normal * load(values, operation["start"] + i))


@helper
def _cell(operation: np.void, values: np.ndarray) -> None:
    """The gates are in PyTorch's order: input, forget, candidate, output."""
    width = operation["width"]
    for i in range(0, width, LANES):
        gates = operation["source"] + i
        kept = _logistic(load(values, gates + width)) * load(values, operation["start"] + i)
        cell = kept + _logistic(load(values, gates)) * _tanh(load(values, gates + 2 * width))
        store(values, operation["start"] + i, cell)
        store(values, operation["target"] + i, _logistic(load(values, gates + 3 * width)) * _tanh(cell))


@helper
def _operate(operation: np.void, weights: np.ndarray, values: np.ndarray) -> None:
    if operation["kind"] == ADD:
        for i in range(0, operation["width"], LANES):
            _put(operation, values, i, load(values, operation["source"] + i))
    elif operation["kind"] == NORMALISE:
        _normalise(operation, values)
    elif operation["kind"] == CELL:
        _cell(operation, values)
    elif operation["rows"] == 1:
        for column in range(0, operation["width"], COLUMN_BLOCK):
            _one_row(operation, weights, values, column)
    else:
        for column in range(0, operation["width"], LANES):
            for row in range(0, operation["rows"], ROW_BLOCK):
                _six_rows(operation, weights, values, row, column)


@subroutine
def _run_frame(
    operations: np.ndarray,
    weights: np.ndarray,
    ends: Ends,
    values: np.ndarray,
    planes: np.ndarray,
    gains: np.ndarray,
    voices: np.ndarray,
    t: int,
) -> None:
    for plane in range(len(planes)):
        for band in range(NUM_BANDS):
            values[np.uint64(ends.planes + band * len(planes) + plane)] = planes[plane, t, band]
    for i in range(len(operations)):
        _operate(operations[i], weights, values)
    for kind in range(len(gains)):
        for band in range(NUM_BANDS):
            place = ends.gains + band // 2 * LANES + band % 2 * len(gains) + kind
            gains[kind, t, band] = values[np.uint64(place)]
        for band in range(0, NUM_BANDS, LANES):
            logits = load(gains, (kind, t, band))
            if kind < NEAREST_GAINS:
                trusted = load(planes, (DNA_GAIN, t, band)) * values[ends.trust + kind]
                store(gains, (kind, t, band), _logistic(logits + trusted + 1.0))
            else:
                share = _logistic(logits + (values[ends.voices + len(voices)] + 2.0))
                store(gains, (kind, t, band), share * load(gains, (kind - NEAREST_GAINS, t, band)))
    for output in range(len(voices)):
        voices[output, t] = total(_logistic(splat(values[ends.voices + output]))) / LANES


@kernel_without_allocation
def run_network(
    operations: np.ndarray,
    weights: np.ndarray,
    ends: Ends,
    values: np.ndarray,
    planes: np.ndarray,
    gains: np.ndarray,
    voices: np.ndarray,
) -> None:
    """From planes (planes, T, bands) to compressed gains (gains, T, bands) and probabilities (outputs, T)."""
    for t in range(voices.shape[1]):
        _run_frame(operations, weights, ends, values, planes, gains, voices, t)


@kernel_without_allocation
def record_network(
    operations: np.ndarray,
    weights: np.ndarray,
    ends: Ends,
    values: np.ndarray,
    planes: np.ndarray,
    gains: np.ndarray,
    voices: np.ndarray,
    places: np.ndarray,
    activations: np.ndarray,
) -> None:
    """As `run_network`, and fill `activations` (T, n) with the values at the n `places`."""
    for t in range(voices.shape[1]):
        _run_frame(operations, weights, ends, values, planes, gains, voices, t)
        for i in range(len(places)):
            activations[t, i] = values[np.uint64(places[i])]
