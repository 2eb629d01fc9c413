"""Rows that are too many for memory, in a temporary file."""

import os
import tempfile

import numpy as np


class FileRowStore:
    """Rows are appended, and then read in any order. The file goes when this does."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._like = np.zeros((0, 1), np.float32)
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def append(self, rows: np.ndarray) -> None:
        self._like = rows[:0].copy()
        self._length += len(rows)
        self._file.seek(0, os.SEEK_END)
        self._file.write(rows.tobytes())

    def read(self, start: int, stop: int) -> np.ndarray:
        width = self._like.shape[1]
        row_bytes = width * self._like.itemsize
        self._file.seek(start * row_bytes)
        return np.frombuffer(self._file.read((stop - start) * row_bytes), self._like.dtype).reshape(-1, width)

    def __del__(self) -> None:
        self._file.close()
