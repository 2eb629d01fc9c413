"""A stretch of an endless signal, addressed by the time since its beginning."""

import numpy as np


class History:
    """Holds (rows, n) from `start` to before `stop`. On average, appending costs only what is appended."""

    def __init__(self, values: np.ndarray, start: int = 0) -> None:
        self.start = start
        self.stop = start + values.shape[1]
        self._buffer = values
        self._origin = start  # of the buffer's first column

    def held(self) -> np.ndarray:
        return self._buffer[:, self.start - self._origin : self.stop - self._origin]

    def append(self, values: np.ndarray) -> None:
        count = values.shape[1]
        if self.stop + count - self._origin > self._buffer.shape[1]:
            held = self.held()
            self._buffer = np.empty((len(held), 3 * (held.shape[1] + count) // 2 + 1024), np.float32)
            self._buffer[:, : held.shape[1]] = held
            self._origin = self.start
        self._buffer[:, self.stop - self._origin : self.stop + count - self._origin] = values
        self.stop += count

    def read(self, first: int, stop: int) -> np.ndarray:
        """With zeros where it holds nothing. It may be a view, which the next `append` can spoil."""
        if self.start <= first and stop <= self.stop:
            return self._buffer[:, first - self._origin : stop - self._origin]
        values = np.zeros((len(self._buffer), stop - first), np.float32)
        low = max(first, self.start)
        high = min(stop, self.stop)
        if low < high:
            values[:, low - first : high - first] = self.read(low, high)
        return values

    def forget_before(self, time: int) -> None:
        self.start = min(max(self.start, time), self.stop)

    def forget_from(self, time: int) -> None:
        self.stop = max(min(self.stop, time), self.start)
