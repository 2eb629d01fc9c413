"""Reading an ONNX file's bytes. The `onnx` package could do this, but denoising does not need it otherwise."""

from collections.abc import Iterator

import numpy as np

from dnakit.errors import DnakitError

NOT_ONNX = "its network is no ONNX graph"
STORED = "stored."  # before the name of a tensor that is kept in 16 bits
# Protocol Buffers' wire types.
_VARINT = 0
_SIZED = 2
_FIXED_SIZES = {1: 8, 5: 4}
# Field numbers from onnx.proto.
_GRAPH = 7
_NODE = 1
_INITIALIZER = 5
_INPUT = 1
_OUTPUT = 2
_OPERATOR = 4
_DIMS = 1
_DATA_TYPE = 2
_NAME = 8
_RAW_DATA = 9
_FLOAT_TYPES = {1: "<f4", 10: "<f2"}


def _varint(data: memoryview, position: int) -> tuple[int, int]:
    """The number at `position`, and the position after it."""
    value = 0
    for count, byte in enumerate(data[position : position + 10]):
        value |= (byte & 0x7F) << (7 * count)
        if byte < 0x80:
            return value, position + count + 1
    raise DnakitError(NOT_ONNX)


def fields(message: memoryview) -> Iterator[tuple[int, int | memoryview]]:
    """(field number, value)"""
    position = 0
    while position < len(message):
        tag, position = _varint(message, position)
        number, wire_type = divmod(tag, 8)
        if wire_type == _VARINT:
            value, position = _varint(message, position)
            yield number, value
            continue
        if wire_type == _SIZED:
            size, position = _varint(message, position)
        elif wire_type in _FIXED_SIZES:
            size = _FIXED_SIZES[wire_type]
        else:
            raise DnakitError(NOT_ONNX)
        if position + size > len(message):
            raise DnakitError(NOT_ONNX)
        if wire_type == _SIZED:
            yield number, message[position : position + size]
        position += size


def _parts(message: memoryview, wanted: int) -> list[memoryview]:
    return [value for number, value in fields(message) if number == wanted and not isinstance(value, int)]


def _text(message: memoryview, wanted: int) -> str:
    return b"".join(_parts(message, wanted)).decode(errors="replace")


def _numbers(message: memoryview, wanted: int) -> list[int]:
    return [value for number, value in fields(message) if number == wanted and isinstance(value, int)]


def weights_in(model: bytes) -> dict[str, np.ndarray]:
    """The float tensors of a graph that training wrote, as float32, by their names in the network."""
    graph = _parts(memoryview(model), _GRAPH)[0]
    weights = {}
    for tensor in _parts(graph, _INITIALIZER):
        dtype = _FLOAT_TYPES.get(_numbers(tensor, _DATA_TYPE)[0])
        if dtype:
            values = np.frombuffer(_parts(tensor, _RAW_DATA)[0], dtype).reshape(_numbers(tensor, _DIMS))
            weights[_text(tensor, _NAME).removeprefix(STORED)] = values.astype(np.float32)
    # The exporter keeps one copy of equal tensors.
    for node in _parts(graph, _NODE):
        if _text(node, _OPERATOR) == "Identity" and _text(node, _INPUT) in weights:
            weights[_text(node, _OUTPUT)] = weights[_text(node, _INPUT)]
    return {name.removeprefix("network."): values for name, values in weights.items()}
