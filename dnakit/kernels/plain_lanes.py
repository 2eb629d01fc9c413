"""The operations of `lanes.py` in NumPy, for stepping through a kernel under NUMBA_DISABLE_JIT=1."""

from collections.abc import Callable
from typing import Any

import numpy as np

LANES = 16


class _Lanes(np.ndarray):
    """As in a kernel, arithmetic is in float32 whatever the other operand is, and `+=` makes a new value."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        options.pop("out", None)
        result = getattr(ufunc, method)(*(np.asarray(value, np.float32) for value in inputs), **options)
        return result.view(_Lanes) if isinstance(result, np.ndarray) else result


def _from(array: np.ndarray, index: Any) -> np.ndarray:
    start = int(np.ravel_multi_index(np.atleast_1d(index), array.shape))  # type: ignore[call-overload,unused-ignore]
    return array.reshape(-1)[start : start + LANES]


def _splat(number: Any) -> np.ndarray:
    return np.full(LANES, number, np.float32).view(_Lanes)


def _bits(value: Any) -> np.ndarray:
    return np.asarray(_splat(value)).view(np.int32)


def _from_bits(bits: np.ndarray) -> np.ndarray:
    return _splat(bits.view(np.float32))


def _gather_columns(table: np.ndarray, rows: np.ndarray, column: int, target: np.ndarray) -> None:
    target[column : column + LANES] = table[rows[:LANES], column : column + LANES].T


PLAIN: dict[str, Callable[..., Any]] = {
    "load": lambda array, index: _splat(_from(array, index)),
    "store": lambda array, index, value: np.copyto(_from(array, index), value),
    "load_row": lambda array, row: _splat(array.reshape(-1, LANES)[row]),
    "load_half_row": lambda array, row: _splat(array.view(np.float16).reshape(-1, LANES)[row]),
    "store_row": lambda array, row, value: np.copyto(array.reshape(-1, LANES)[row], value),
    "splat": _splat,
    "where_less": lambda left, right, if_less, otherwise: _splat(np.where(left < right, if_less, otherwise)),
    "maximum": lambda left, right: _splat(np.maximum(left, right)),
    "minimum": lambda left, right: _splat(np.minimum(left, right)),
    "sqrt": np.sqrt,
    "total": np.sum,
    "largest": np.max,
    "scale_by_low_bits": lambda value, carrier: _from_bits(_bits(value) + (_bits(carrier) << 23)),
    "exponent_of": lambda value: _splat((_bits(value) >> 23) - 127),
    "fraction_of": lambda value: _from_bits(_bits(value) & 0x7FFFFF | 0x3F800000),
    "lookup": lambda positions, index, table: table[_from(positions, index)],
    "gather_columns": _gather_columns,
}
