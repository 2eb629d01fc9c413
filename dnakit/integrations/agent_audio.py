"""The agent's own voice on its way to the caller, kept on the wall's clock for lines that join late or were muted."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from dnakit.audio.mono.fixed_delay import PCM, Bytes

_KEPT_SECONDS = 3  # after a piece should have been played


class AgentChunk(NamedTuple):
    samples: np.ndarray
    rate: int
    ends: float  # on a clock that stands still during pauses


class AgentAudio:
    """The event loop writes, and any thread reads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pieces: deque[AgentChunk] = deque()
        self._first = 0  # the number of the oldest
        self._paused_at: float | None = None
        self._paused_for = 0.0
        self.clearings = 0

    def _now(self) -> float:
        return (self._paused_at or time.monotonic()) - self._paused_for

    @property
    def is_paused(self) -> bool:
        return self._paused_at is not None

    def pause(self) -> None:
        self._paused_at = self._paused_at or time.monotonic()

    def resume(self) -> None:
        if self._paused_at:
            self._paused_for += time.monotonic() - self._paused_at
        self._paused_at = None

    @contextmanager
    def kept(self) -> Iterator[None]:
        """The time that this takes does not count."""
        began = time.monotonic()
        yield
        if not self.is_paused:
            self._paused_for += time.monotonic() - began

    def add(self, audio: Bytes, rate: int, channels: int) -> None:
        """16-bit PCM, which may come faster than it is played."""
        samples = np.frombuffer(audio, PCM).reshape(-1, channels).mean(axis=1, dtype=np.float32)
        with self._lock:
            self._forget_the_played()
            starts = max(self._now(), self._pieces[-1].ends) if self._pieces else self._now()
            self._pieces.append(AgentChunk(samples, rate, starts + len(samples) / rate))

    def _forget_the_played(self) -> None:
        while self._pieces and self._pieces[0].ends < self._now() - _KEPT_SECONDS:
            self._pieces.popleft()
            self._first += 1

    def clear(self) -> None:
        """What has not been played never will be."""
        with self._lock:
            self._first += len(self._pieces)
            self._pieces.clear()
            self.clearings += 1

    def oldest_audible(self) -> int:
        """The number of the first piece whose echo may still come."""
        with self._lock:
            self._forget_the_played()
            return self._first

    def piece_from(self, number: int) -> tuple[AgentChunk | None, int]:
        """That piece, or the next that is still kept; and the number to ask for afterwards."""
        with self._lock:
            index = max(number - self._first, 0)
            if index == len(self._pieces):
                return None, self._first + index
            return self._pieces[index], self._first + index + 1
