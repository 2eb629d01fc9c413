"""Sixteen float32 values as one Numba type.

Kernels written with it are vectorised by construction, where LLVM's loop vectoriser gives up on
calls, reductions and possible aliasing. LLVM maps it to AVX-512, AVX2, SSE or NEON registers.
Arithmetic operators work between two Lanes and between Lanes and a number.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dnakit.kernels.numba_private import array_data, item_pointer
from dnakit.kernels.plain_lanes import LANES, PLAIN

Lanes = Any
_HALF = LANES // 2
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_SHORTS = ir.VectorType(ir.IntType(16), LANES)
# Fused multiply-add is allowed, reordering is not: results do not depend on how frames are chunked.
_FLAGS = ("contract",)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _operation(lowering: Any) -> Any:
    """Generated code or, where Numba is turned off, its NumPy stand-in."""
    return PLAIN[lowering.__name__] if getattr(config, "DISABLE_JIT", False) else intrinsic(lowering)


def padded(count: int) -> int:
    """Rounded up to whole Lanes."""
    return -(-count // LANES) * LANES


def lane_array(*shape: int, fill: float = 0.0) -> np.ndarray:
    """A float32 array whose last axis is padded to whole Lanes and whose rows start on cache lines."""
    shape = (*shape[:-1], padded(shape[-1]))
    size = int(np.prod(shape))
    memory = np.full(size + LANES, fill, np.float32)
    start = -memory.ctypes.data // 4 % LANES
    return memory[start : start + size].reshape(shape)


def to_lanes(values: np.ndarray, fill: float = 0.0) -> np.ndarray:
    """A copy as a `lane_array`, with `fill` in the padding."""
    array = lane_array(*values.shape, fill=fill)
    array[..., : values.shape[-1]] = values
    return array


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(_INTS, order))


def _operands(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Each argument as a vector, numbers being repeated in every lane."""
    vectors = []
    for kind, value in zip(signature.args, args, strict=True):
        if kind == _lanes:
            vectors.append(value)
            continue
        number = context.cast(builder, value, kind, types.float32)
        first = builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0))
        vectors.append(_shuffle(builder, first, [0] * LANES))
    return vectors


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    def result(left: Any, right: Any) -> Any:
        if _lanes in (left, right) and all(kind == _lanes or isinstance(kind, types.Number) for kind in (left, right)):
            return _lanes
        return None

    type_callable(function)(lambda _: result)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*_operands(context, builder, signature, args), flags=_FLAGS)

    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _lanewise(build: Callable[..., Any], *kinds: Any, result: Any = _lanes) -> tuple[Any, Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return build(builder, *_operands(context, builder, signature, args))

    return result(*kinds), lower


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array_kind, index_kind = signature.args[:2]
    is_tuple = isinstance(index_kind, types.BaseTuple)
    pairs = [(builder.extract_value(args[1], i), kind) for i, kind in enumerate(index_kind)] if is_tuple else []
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in pairs or [(args[1], index_kind)]]
    return builder.bitcast(item_pointer(context, builder, array_kind, args[0], indices), _FLOATS.as_pointer())


def _addressable(array: Any, index: Any) -> bool:
    depth = len(index) if isinstance(index, types.BaseTuple) else 1
    return array.dtype == types.float32 and array.layout == "C" and array.ndim == depth


@_operation
def load(typing: Any, array: Any, index: Any) -> Any:
    """The LANES values from array[index] on. The last axis must be padded: nothing checks bounds."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=4, typ=_FLOATS)

    return (_lanes(array, index), lower) if _addressable(array, index) else None


@_operation
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The counterpart of `load`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, _lanes), lower) if _addressable(array, index) else None


@_operation
def splat(typing: Any, number: Any) -> Any:
    """The number in every lane."""
    return _lanewise(lambda builder, value: value, number)


def _pick(builder: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), if_less, otherwise)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return _pick(builder, left, right, right, left)


@_operation
def where_less(typing: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    """In each lane: `if_less` where left < right, and `otherwise` elsewhere."""
    return _lanewise(_pick, left, right, if_less, otherwise)


@_operation
def maximum(typing: Any, left: Any, right: Any) -> Any:
    return _lanewise(_larger, left, right)


@_operation
def minimum(typing: Any, left: Any, right: Any) -> Any:
    return _lanewise(lambda builder, a, b: _pick(builder, a, b, a, b), left, right)


@_operation
def sqrt(typing: Any, value: Any) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        name = f"llvm.sqrt.v{LANES}f32"
        return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), [vector])

    return _lanewise(build, value)


def _fold(builder: Any, vector: Any, combine: Callable[..., Any]) -> Any:
    for half in (8, 4, 2, 1):
        vector = combine(vector, _shuffle(builder, vector, [lane ^ half for lane in range(LANES)]))
    return builder.extract_element(vector, ir.IntType(32)(0))


@_operation
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""
    return _lanewise(lambda builder, v: _fold(builder, v, builder.fadd), value, result=types.float32)


@_operation
def largest(typing: Any, value: Any) -> Any:
    """The greatest of the lanes."""

    def build(builder: Any, vector: Any) -> Any:
        return _fold(builder, vector, lambda a, b: _larger(builder, a, b))

    return _lanewise(build, value, result=types.float32)


def _ints(value: int) -> Any:
    return ir.Constant(_INTS, [value] * LANES)


@_operation
def scale_by_low_bits(typing: Any, value: Any, carrier: Any) -> Any:
    """value * 2**n, where n is the integer in the low mantissa bits of `carrier`."""

    def build(builder: Any, vector: Any, bits: Any) -> Any:
        exponent = builder.shl(builder.bitcast(bits, _INTS), _ints(23))
        return builder.bitcast(builder.add(builder.bitcast(vector, _INTS), exponent), _FLOATS)

    return _lanewise(build, value, carrier)


@_operation
def exponent_of(typing: Any, value: Any) -> Any:
    """floor(log2(value)) of positive normal numbers."""

    def build(builder: Any, vector: Any) -> Any:
        return builder.sitofp(builder.sub(builder.lshr(builder.bitcast(vector, _INTS), _ints(23)), _ints(127)), _FLOATS)

    return _lanewise(build, value)


@_operation
def fraction_of(typing: Any, value: Any) -> Any:
    """value / 2**floor(log2(value)), which lies in [1, 2)."""

    def build(builder: Any, vector: Any) -> Any:
        mantissa = builder.and_(builder.bitcast(vector, _INTS), _ints(0x7FFFFF))
        return builder.bitcast(builder.or_(mantissa, _ints(0x3F800000)), _FLOATS)

    return _lanewise(build, value)


def _halves(builder: Any, vector: Any) -> list[Any]:
    kind = ir.VectorType(ir.IntType(32), _HALF)
    orders = (ir.Constant(kind, list(range(start, start + _HALF))) for start in (0, _HALF))
    return [builder.shuffle_vector(vector, vector, order) for order in orders]


def _permuted(builder: Any, table: Any, positions: Any) -> Any:
    """From a table of half the lanes. In this form LLVM finds the permute instruction of AVX2."""
    results = []
    for half in _halves(builder, positions):
        result = ir.Constant(table.type, None)
        for lane in map(ir.IntType(32), range(_HALF)):
            value = builder.extract_element(table, builder.extract_element(half, lane))
            result = builder.insert_element(result, value, lane)
        results.append(result)
    return builder.shuffle_vector(*results, ir.Constant(_INTS, list(range(LANES))))


@_operation
def lookup(typing: Any, positions: Any, index: Any, table: Any) -> Any:
    """The lanes of `table` at the LANES int32 positions from positions[index] on."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.bitcast(_pointer(context, builder, signature, args), _INTS.as_pointer())
        chosen = builder.load(pointer, align=4, typ=_INTS)
        within = builder.and_(chosen, _ints(_HALF - 1))
        lower, upper = (_permuted(builder, half, within) for half in _halves(builder, args[2]))
        return builder.select(builder.icmp_signed("<", chosen, _ints(_HALF)), lower, upper)

    return (_lanes(positions, index, _lanes), lower) if positions.dtype == types.int32 else None


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any, kind: Any = _FLOATS) -> Any:
    data = array_data(context, builder, signature.args[0], args[0])
    row = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, kind.as_pointer()), [row], inbounds=True)


@_operation
def load_row(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a C array seen as (-1, LANES). The constant stride makes short inner loops much cheaper."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, args), align=4, typ=_FLOATS)

    return (_lanes(array, row), lower) if array.dtype == types.float32 and array.layout == "C" else None


def _widened(builder: Any, bits: Any) -> Any:
    """Finite float16 values as float32, for a processor that has no instruction for it."""
    moved = builder.shl(builder.sext(bits, _INTS), _ints(13))
    unscaled = builder.bitcast(builder.and_(moved, _ints(~0x70000000)), _FLOATS)
    return builder.fmul(unscaled, ir.Constant(_FLOATS, [2.0**112] * LANES))


@_operation
def load_half_row(typing: Any, array: Any, row: Any) -> Any:
    """As `load_row`, where the array's bytes hold float16 values."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.load(_row_pointer(context, builder, signature, args, _SHORTS), align=2, typ=_SHORTS)
        triple, _, features = context.codegen().magic_tuple()
        if "+f16c" in features or triple.startswith("aarch64"):
            return builder.fpext(builder.bitcast(bits, ir.VectorType(ir.HalfType(), LANES)), _FLOATS)
        return _widened(builder, bits)

    return (_lanes(array, row), lower) if array.layout == "C" else None


@_operation
def store_row(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """The counterpart of `load_row`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_pointer(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return (types.none(array, row, _lanes), lower) if array.dtype == types.float32 and array.layout == "C" else None


@_operation
def gather_columns(typing: Any, table: Any, rows: Any, column: Any, target: Any) -> Any:
    """target[column + c, lane] = table[rows[lane], column + c] for LANES columns: a transpose in registers."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = array_data(context, builder, target, args[3])
        vectors = []
        for lane in map(ir.IntType(64), range(LANES)):
            row = builder.load(
                builder.bitcast(item_pointer(context, builder, rows, args[1], [lane]), lane.type.as_pointer())
            )
            pointer = item_pointer(context, builder, table, args[0], [row, args[2]])
            vectors.append(builder.load(builder.bitcast(pointer, _FLOATS.as_pointer()), align=4, typ=_FLOATS))
        half = LANES // 2
        orders = [ir.Constant(_INTS, [start + i // 2 + i % 2 * LANES for i in range(LANES)]) for start in (0, half)]
        for _ in range(4):
            vectors = [
                builder.shuffle_vector(vectors[i], vectors[i + half], order) for i in range(half) for order in orders
            ]
        first = builder.gep(builder.bitcast(result, _FLOATS.as_pointer()), [args[2]])
        for offset, vector in enumerate(vectors):
            builder.store(vector, builder.gep(first, [ir.IntType(64)(offset)]), align=4)
        return context.get_dummy_value()

    return types.none(table, rows, types.intp, target), lower
