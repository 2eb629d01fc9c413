"""Matrices parked in a temporary file, so that training can pass over a corpus without holding it."""

import os
import tempfile
from collections.abc import Iterator
from typing import Self

import numpy as np


class FrameStore:
    """Append float32 matrices, then iterate over them any number of times."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - closed by __exit__
        self._shapes: list[tuple[int, ...]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __len__(self) -> int:
        return len(self._shapes)

    def append(self, matrix: np.ndarray) -> None:
        self._file.write(np.asarray(matrix, np.float32).tobytes())
        self._shapes.append(matrix.shape)

    def __iter__(self) -> Iterator[np.ndarray]:
        self._file.flush()
        offset = 0
        for rows, cols in self._shapes:
            data = os.pread(self._file.fileno(), 4 * rows * cols, offset)
            offset += len(data)
            yield np.frombuffer(data, np.float32).reshape(rows, cols)
