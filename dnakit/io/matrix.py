"""Kaldi's matrix and vector encodings.

This is the only module that imports kaldiio, and only for compressed matrices whose header and
length were checked here first. Nothing reaches its pickle, pipe or table code.
"""

import io
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dnakit.errors import DnakitError

MAX_ROWS = 1 << 27
MAX_COLS = 1 << 16
MAX_VALUES = 1 << 31
_BLOCK_VALUES = 1 << 17
_PLAIN = {b"FM": "<f4", b"DM": "<f8", b"FV": "<f4", b"DV": "<f8"}
_FOREIGN = {
    b"PKL": "a pickled (PKL) entry; dnakit never unpickles",
    b"NPY": "a NumPy (NPY) entry, not a Kaldi matrix",
    b"RIF": "audio where a matrix is expected",
}


@dataclass
class MatrixStream:
    """A matrix that arrives in blocks of rows, so that its length is not bounded by memory.

    A vector is a single row with `is_vector` set. `blocks` can be iterated once.
    """

    rows: int
    cols: int
    blocks: Iterator[np.ndarray]
    is_vector: bool = False

    @classmethod
    def of(cls, array: np.ndarray) -> "MatrixStream":
        matrix = np.atleast_2d(array)
        return cls(matrix.shape[0], matrix.shape[1], iter([matrix] if matrix.size else []), array.ndim == 1)

    def matrix(self) -> np.ndarray:
        blocks = list(self.blocks)
        return np.concatenate(blocks) if blocks else np.zeros((0, self.cols), np.float32)

    def array(self) -> np.ndarray:
        return self.matrix().ravel() if self.is_vector else self.matrix()


def read_exactly(file: io.BufferedIOBase, size: int) -> bytes:
    """Read in pieces, so that a lying header costs no more memory than the file really holds."""
    pieces = []
    missing = size
    while missing:
        piece = file.read(min(missing, 1 << 22))
        if not piece:
            raise DnakitError(f"truncated: the data ends {missing} bytes early")
        pieces.append(piece)
        missing -= len(piece)
    return b"".join(pieces)


def read_token(file: io.BufferedIOBase, limit: int = 32) -> bytes:
    token = b""
    while len(token) < limit:
        byte = read_exactly(file, 1)
        if not byte.isspace():
            token += byte
        elif token:
            break
    return token


def _read_size(file: io.BufferedIOBase) -> int:
    width, size = struct.unpack("<bi", read_exactly(file, 5))
    if width != 4:
        raise DnakitError("corrupt matrix header")
    return size


def _check_shape(rows: int, cols: int, max_cols: int = MAX_COLS) -> None:
    if not (0 <= rows <= MAX_ROWS and 0 <= cols <= max_cols and rows * cols <= MAX_VALUES):
        raise DnakitError(
            f"the header claims {rows} x {cols} values; the limit is {MAX_ROWS} rows, {MAX_COLS} columns "
            f"and {MAX_VALUES} values"
        )


def _plain_blocks(file: io.BufferedIOBase, rows: int, cols: int, dtype: np.dtype) -> Iterator[np.ndarray]:
    step = max(1, _BLOCK_VALUES // max(cols, 1))
    for start in range(0, rows if cols else 0, step):
        count = min(step, rows - start)
        yield np.frombuffer(read_exactly(file, count * cols * dtype.itemsize), dtype).reshape(count, cols)


def _read_compressed(file: io.BufferedIOBase, kind: bytes) -> MatrixStream:
    from kaldiio.matio import read_matrix_or_vector

    header = read_exactly(file, 16)
    _, _, rows, cols = struct.unpack("<ffii", header)
    _check_shape(rows, cols)
    size = {b"CM": cols * (8 + rows), b"CM2": 2 * rows * cols, b"CM3": rows * cols}[kind]
    body = read_exactly(file, size)
    if rows * cols == 0:
        return MatrixStream.of(np.zeros((0, 0), np.float32))
    with np.errstate(all="ignore"):
        matrix = read_matrix_or_vector(io.BytesIO(b"\0B" + kind + b" " + header + body))
    return MatrixStream.of(np.ascontiguousarray(matrix, np.float32))


def read_binary(file: io.BufferedIOBase, rows_wanted: tuple[int, int] | None = None) -> MatrixStream:
    """Read a binary object that follows the `\\0B` mark; seek past unwanted rows where that is possible."""
    kind = read_token(file, 4)
    if kind in (b"CM", b"CM2", b"CM3"):
        return select(_read_compressed(file, kind), rows_wanted, None)
    if kind not in _PLAIN:
        raise DnakitError(f"expected a float matrix or vector, found an object of type {kind!r}")
    dtype = np.dtype(_PLAIN[kind])
    is_vector = kind.endswith(b"V")
    rows = 1 if is_vector else _read_size(file)
    cols = _read_size(file)
    _check_shape(rows, cols, MAX_ROWS if is_vector else MAX_COLS)
    if rows_wanted and file.seekable():
        first, stop = _bounds(rows_wanted, rows, "row")
        file.seek(first * cols * dtype.itemsize, io.SEEK_CUR)
        rows = stop - first
        rows_wanted = None
    return select(MatrixStream(rows, cols, _plain_blocks(file, rows, cols, dtype), is_vector), rows_wanted, None)


def _next_line(file: io.BufferedIOBase, lacking: str) -> bytes:
    line = file.readline(1 << 26)
    if not line:
        raise DnakitError(f"truncated: {lacking}")
    return line


def _text_row(fields: list[bytes], earlier: list[np.ndarray]) -> np.ndarray:
    try:
        row = np.array([float(field) for field in fields])
    except ValueError as error:
        raise DnakitError(f"row {len(earlier)}: {error}") from None
    if earlier and len(row) != len(earlier[0]):
        raise DnakitError(f"row {len(earlier)} has {len(row)} values, row 0 has {len(earlier[0])}")
    return row


def read_text(file: io.BufferedIOBase, line: bytes) -> MatrixStream:
    """Read `[ ... ]`, whose first line is `line`. On one line it is a vector; otherwise a matrix."""
    while not line.strip():
        line = _next_line(file, "the data ends where a matrix should start")
    line = line.removeprefix(b"\xef\xbb\xbf").lstrip()
    if not line.startswith(b"["):
        raise DnakitError(_FOREIGN.get(line[:3], f"expected a Kaldi matrix, found {line[:12]!r}"))
    line = line[1:]
    is_vector = b"]" in line
    rows: list[np.ndarray] = []
    while True:
        values, bracket, rest = line.partition(b"]")
        if values.strip():
            rows.append(_text_row(values.split(), rows))
        if rest.strip():
            raise DnakitError(f"unexpected {rest.strip()[:12]!r} after ']'")
        if bracket:
            break
        line = _next_line(file, "no closing ']'")
    if not rows:
        return MatrixStream.of(np.zeros((0, 0)))
    return MatrixStream.of(rows[0] if is_vector else np.array(rows))


def read_matrix(file: io.BufferedIOBase, rows_wanted: tuple[int, int] | None = None) -> MatrixStream:
    """Read the binary or text object at the file's position."""
    first = read_exactly(file, 1)
    if first != b"\0":
        line = first if first == b"\n" else first + file.readline(1 << 26)
        return select(read_text(file, line), rows_wanted, None)
    if read_exactly(file, 1) != b"B":
        raise DnakitError("expected a Kaldi matrix, found other binary data")
    return read_binary(file, rows_wanted)


def _bounds(span: tuple[int, int], size: int, axis: str) -> tuple[int, int]:
    # Kaldi lets a row range overshoot by three frames, which rounding of segment times can cause.
    if span[0] >= size or span[1] >= size + (3 if axis == "row" else 0):
        raise DnakitError(f"{axis} range {span[0]}:{span[1]} lies outside the matrix's {size} {axis}s")
    return span[0], min(span[1] + 1, size)


def select(stream: MatrixStream, rows: tuple[int, int] | None, cols: tuple[int, int] | None) -> MatrixStream:
    if rows is None and cols is None:
        return stream
    first, stop = _bounds(rows, stream.rows, "row") if rows else (0, stream.rows)
    left, right = _bounds(cols, stream.cols, "column") if cols else (0, stream.cols)

    def blocks() -> Iterator[np.ndarray]:
        position = 0
        for block in stream.blocks:
            part = block[max(first - position, 0) : max(stop - position, 0), left:right]
            position += len(block)
            if len(part):
                yield part

    return MatrixStream(stop - first, right - left, blocks(), stream.is_vector)


def finite_blocks(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Pass blocks on, refusing values that are NaN, infinite or too large for single precision."""
    position = 0
    for block in blocks:
        good = np.abs(block) <= np.finfo(np.float32).max
        if not good.all():
            row, col = np.argwhere(~good)[0]
            raise DnakitError(f"NaN or infinite value ({block[row, col]}) in row {position + row}, column {col}")
        position += len(block)
        yield block


def binary_header(rows: int, cols: int, double: bool, is_vector: bool) -> bytes:
    kind = b"D" if double else b"F"
    if is_vector:
        return kind + b"V " + struct.pack("<bi", 4, cols)
    return kind + b"M " + struct.pack("<bibi", 4, rows if cols else 0, 4, cols if rows else 0)


def text_rows(block: np.ndarray, is_vector: bool) -> bytes:
    row_format = (" " if is_vector else "\n  ") + "%.7g " * block.shape[1]
    return "".join(row_format % tuple(row) for row in block.tolist()).encode()


def encode(array: np.ndarray, text: bool) -> bytes:
    """One small array, without the `\\0B` mark."""
    matrix = np.atleast_2d(array)
    is_vector = array.ndim == 1
    if text:
        return b" [" + (text_rows(matrix, is_vector) or b" ") + b"]\n"
    return binary_header(matrix.shape[0], matrix.shape[1], array.dtype == np.float64, is_vector) + array.tobytes()


def encode_compressed(matrix: np.ndarray, method: int) -> bytes:
    """A compressed matrix with its `\\0B` mark; `method` is Kaldi's --compression-method."""
    from kaldiio.matio import write_array

    fixed_range = {4: (-32768, 32767), 6: (0, 255), 7: (0, 1)}.get(method)
    buffer = io.BytesIO()
    write_array(buffer, np.clip(matrix, *fixed_range) if fixed_range else matrix, compression_method=method)
    return buffer.getvalue()
