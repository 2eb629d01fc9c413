"""Playback that arrives apart from the microphone, perhaps at another rate, and waits for its turn."""

import math
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dnakit.errors import DnakitError
from dnakit.features.extract import checked_samples
from dnakit.playback.options import check_channels
from dnakit.stage import Stage, State

_CROSSINGS = 16  # of the resampler's sinc, to either side
_KAISER = 7.0
_STEP = 4096  # samples that are resampled at a time
_TAKEN, _GIVEN = range(2)


def mid_and_side(samples: np.ndarray) -> np.ndarray:
    """From (n,), (n, 1) or (n, 2) to (2, n)."""
    is_table = getattr(samples, "ndim", 1) == 2
    if is_table:
        check_channels(samples.shape[1])
    left = checked_samples(samples[:, 0] if is_table else samples)
    rows = np.zeros((2, len(left)), np.float32)
    rows[0] = left
    if is_table and samples.shape[1] == 2:
        rows[1] = (left - checked_samples(samples[:, 1])) / 2
        rows[0] -= rows[1]
    return rows


def _polyphase(up: int, down: int) -> np.ndarray:
    """(up, taps): for each fraction of an input sample, a windowed sinc over the last inputs."""
    cutoff = min(up / down, 1)
    half = math.ceil(_CROSSINGS / cutoff)
    distances = np.arange(2 * half) - (half - 1) - np.arange(up)[:, None] / up
    window = np.i0(_KAISER * np.sqrt(1 - np.square(distances / half))) / np.i0(_KAISER)
    return (cutoff * np.sinc(cutoff * distances) * window).astype(np.float32)


class Feed(Stage[int, np.ndarray]):
    """`add` may be called from another thread. Each sample of the microphone then takes one, or silence if none waits.

    The resampler is our own, since its state must be saved. It makes the playback at most 2 ms late.
    """

    _GROWING = ("queue",)

    def __init__(self, playback_rate: int, rate: int) -> None:
        self._playback_rate = playback_rate
        common = math.gcd(playback_rate, rate)
        self._up = rate // common
        self._down = playback_rate // common
        self._filters = _polyphase(self._up, self._down) if rate != playback_rate else np.ones((1, 1), np.float32)
        self.reset()

    def _initial_state(self) -> State:
        return {
            "queue": np.zeros((2, 0), np.float32),
            "unsampled": np.zeros((2, self._filters.shape[1] - 1), np.float32),
            "resampled": np.zeros(2, np.int64),
        }

    def _start(self) -> None:
        super()._start()
        self._inbox: deque[np.ndarray | None] = deque()  # None empties the queue

    def _arrays(self) -> State:
        self._empty_inbox()
        return self._state

    def _check_state(self, arrays: State) -> None:
        taken, given = arrays["resampled"].tolist()
        if given != -(-taken * self._up // self._down):
            raise DnakitError("the state's counts are damaged")

    def add(self, samples: np.ndarray) -> None:
        self._inbox.append(mid_and_side(samples))

    def clear(self) -> None:
        self._inbox.append(None)

    def _resampled(self, rows: np.ndarray) -> np.ndarray:
        taken, given = self._state["resampled"].tolist()
        both = np.concatenate((self._state["unsampled"], rows), axis=1)
        stop = -(-(taken + rows.shape[1]) * self._up // self._down)
        newest, phases = np.divmod(np.arange(given, stop) * self._down, self._up)
        windows = sliding_window_view(both, self._filters.shape[1], axis=1)[:, newest - taken]
        self._state["unsampled"] = both[:, rows.shape[1] :]
        self._state["resampled"][:] = taken + rows.shape[1], stop
        return (windows * self._filters[phases]).sum(axis=2)

    def _empty_inbox(self) -> None:
        parts = [self._state["queue"]]
        while self._inbox:
            rows = self._inbox.popleft()
            if rows is None:
                parts = [parts[0][:, :0]]
            elif self._up == self._down:
                parts.append(rows)
            else:
                parts += [self._resampled(rows[:, first : first + _STEP]) for first in range(0, rows.shape[1], _STEP)]
        parts = [part for part in parts if part.size] or parts[:1]  # most often that leaves one, which is not copied
        self._state["queue"] = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]

    @property
    def late_seconds(self) -> float:
        """By which the resampler holds the playback back."""
        return self._filters.shape[1] // 2 / self._playback_rate

    @property
    def waiting(self) -> int:
        """Samples at the microphone's rate, as of the last `process`."""
        return self._state["queue"].shape[1]

    def process(self, count: int) -> np.ndarray:
        """The next (2, count) samples."""
        self._empty_inbox()
        rows = self._state["queue"][:, :count]
        self._state["queue"] = self._state["queue"][:, count:]
        return rows if rows.shape[1] == count else np.pad(rows, ((0, 0), (0, count - rows.shape[1])))

    def flush(self) -> np.ndarray:
        self._empty_inbox()
        return self.process(self.waiting)
