"""A resampler whose state can be saved, and which holds next to nothing back."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dnakit.errors import DnakitError
from dnakit.stage import Stage, State

_CROSSINGS = 16  # of the sinc, to either side
_KAISER = 7.0
_STEP = 4096  # samples that are resampled at a time


def _polyphase(up: int, down: int) -> np.ndarray:
    """(up, taps): for each fraction of an input sample, a windowed sinc over the last inputs."""
    cutoff = min(up / down, 1)
    half = math.ceil(_CROSSINGS / cutoff)
    distances = np.arange(2 * half) - (half - 1) - np.arange(up)[:, None] / up
    window = np.i0(_KAISER * np.sqrt(1 - np.square(distances / half))) / np.i0(_KAISER)
    return (cutoff * np.sinc(cutoff * distances) * window).astype(np.float32)


class Resampler(Stage[np.ndarray, np.ndarray]):
    """Of (rows, n). It makes them at most 2 ms late."""

    def __init__(self, rate: int, new_rate: int, rows: int) -> None:
        self.rate = rate
        self._rows = rows
        common = math.gcd(rate, new_rate)
        self._up = new_rate // common
        self._down = rate // common
        self._filters = _polyphase(self._up, self._down) if rate != new_rate else np.ones((1, 1), np.float32)
        self.reset()

    def _initial_state(self) -> State:
        return {
            "unsampled": np.zeros((self._rows, self._filters.shape[1] - 1), np.float32),
            "resampled": np.zeros(2, np.int64),  # samples taken, and given
        }

    def _check_state(self, arrays: State) -> None:
        taken, given = arrays["resampled"].tolist()
        if given != -(-taken * self._up // self._down):
            raise DnakitError("the state's counts are damaged")

    @property
    def late_seconds(self) -> float:
        return self._filters.shape[1] // 2 / self.rate

    def needed_for(self, count: int) -> int:
        """The input that gives at least so many samples."""
        return count if self._up == self._down else count * self._down // self._up + 2

    def _resampled(self, rows: np.ndarray) -> np.ndarray:
        taken, given = self._state["resampled"].tolist()
        both = np.concatenate((self._state["unsampled"], rows), axis=1)
        stop = -(-(taken + rows.shape[1]) * self._up // self._down)
        newest, phases = np.divmod(np.arange(given, stop) * self._down, self._up)
        windows = sliding_window_view(both, self._filters.shape[1], axis=1)[:, newest - taken]
        self._state["unsampled"] = both[:, rows.shape[1] :]
        self._state["resampled"][:] = taken + rows.shape[1], stop
        return np.einsum("rnt,nt->rn", windows, self._filters[phases])

    def process(self, rows: np.ndarray) -> np.ndarray:
        if self._up == self._down or not rows.size:
            return rows
        return np.hstack([self._resampled(rows[:, first : first + _STEP]) for first in range(0, rows.shape[1], _STEP)])
