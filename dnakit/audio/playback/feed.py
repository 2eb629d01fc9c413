"""Playback that arrives apart from the microphone, perhaps at another rate: what waits, and what was played."""

import threading
from collections import deque
from typing import Any

import numpy as np

from dnakit.audio.playback.history import History
from dnakit.audio.playback.options import check_channels
from dnakit.audio.playback.resampler import Resampler
from dnakit.errors import DnakitError
from dnakit.features.extract import checked_samples
from dnakit.stage import Stage, State

MOST_WAITING_SECONDS = 300
# Of a longer silence no more is kept, so that it pushes no sound out of the history.
_KEPT_SILENCE_SECONDS = 2.5
_NOW = 0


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


class Feed(Stage[int, np.ndarray]):
    """The playback on one clock. `now` moves on with the microphone, and is moved when the echo says that it is wrong.

    `add` and `clear` may be called from another thread. Where nothing waits, the loudspeaker is taken to be silent.
    """

    _GROWING = ("queue", "history")

    def __init__(self, playback_rate: int, rate: int) -> None:
        self._resampler = Resampler(playback_rate, rate, rows=2)
        self._rate = rate
        self._kept_silence = round(_KEPT_SILENCE_SECONDS * rate)
        self._lock = threading.Lock()
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes, _lock=threading.Lock())

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"resampler": self._resampler}

    def _start(self) -> None:
        super()._start()
        self.history = History(np.zeros((2, 0), np.float32))
        self.now = 0
        self.is_paused = False
        self.has_been_cleared = False  # since the reader last set this back
        self.changed_from: float = np.inf  # likewise: the earliest sample of the history that has been replaced
        self._sound_ends = 0  # what follows in the history is silence of our own
        self._inbox: deque[np.ndarray] = deque()  # at the playback's rate
        self._in_inbox = 0
        self._is_to_clear = False

    def _arrays(self) -> State:
        self.look_ahead(self.waiting + 1)
        return {
            "queue": self.history.read(self.now, self.history.stop).copy(),
            "history": self.history.read(self.history.start, self.now).copy(),
            "clock": np.array([self.now, self._sound_ends, self.is_paused], np.int64),
        }

    def _check_state(self, arrays: State) -> None:
        if not 0 <= arrays["clock"][_NOW] < 1 << 50:
            raise DnakitError("the state's counts are damaged")

    def _restore(self, arrays: State) -> None:
        self.now, sound_ends, is_paused = arrays["clock"].tolist()
        self.is_paused = bool(is_paused)
        self.history = History(np.hstack([arrays["history"], arrays["queue"]]), self.now - arrays["history"].shape[1])
        # An earlier release kept no clock, and no silence.
        self._sound_ends = (
            min(max(sound_ends, self.history.start), self.history.stop) if self.now else self.history.stop
        )

    @property
    def late_seconds(self) -> float:
        """By which the resampler holds the playback back."""
        return self._resampler.late_seconds

    @property
    def waiting(self) -> int:
        """Samples at the microphone's rate."""
        in_history = 0 if self._is_to_clear else max(self._sound_ends - self.now, 0)
        return in_history + self._in_inbox * self._rate // self._resampler.rate

    def add(self, samples: np.ndarray, beside: int = 0) -> None:
        """`beside` is the length of the microphone's chunk that comes with it, and will take as much."""
        rows = mid_and_side(samples)
        seconds = (self.waiting - beside) / self._rate + rows.shape[1] / self._resampler.rate
        if seconds > MOST_WAITING_SECONDS:
            raise DnakitError(
                f"{seconds:.0f} s would wait, where {MOST_WAITING_SECONDS} are the most; add it as it is played"
            )
        with self._lock:
            self._inbox.append(rows)
            self._in_inbox += rows.shape[1]

    def clear(self) -> None:
        with self._lock:
            self._inbox.clear()
            self._in_inbox = 0
            self._is_to_clear = True

    def _cut(self, time: int) -> None:
        if time < self.history.stop:
            self.history.forget_from(time)
            self.changed_from = min(self.changed_from, time)

    def _next_rows(self, count: int) -> np.ndarray:
        rows = self._inbox.popleft()
        if rows.shape[1] > count:
            self._inbox.appendleft(rows[:, count:])
        self._in_inbox -= min(rows.shape[1], count)
        return rows[:, :count]

    def look_ahead(self, count: int) -> None:
        """Have so many samples from `now` in the history, if they are there. The rest waits unread, at no cost."""
        with self._lock:
            if self._is_to_clear:
                self._cut(self.now)
                self._sound_ends = min(self._sound_ends, self.now)
                self._is_to_clear = False
                self.has_been_cleared = True
            while self._inbox and (lacking := self.now + count - max(self._sound_ends, self.now)) > 0:
                self._cut(max(self._sound_ends, self.now))  # new sound need not wait behind our silence
                self.history.append(self._resampler.process(self._next_rows(self._resampler.needed_for(lacking))))
                self._sound_ends = self.history.stop

    def move_to(self, time: int) -> None:
        self.now = min(max(time, self.history.start), self.history.stop)

    def process(self, count: int) -> np.ndarray:
        """The next (2, count) samples, until the next call."""
        self.look_ahead(count)
        if self.is_paused:
            return np.zeros((2, count), np.float32)
        first = self.now
        silence = min(first + count, self._sound_ends + self._kept_silence) - self.history.stop
        if silence > 0:
            self.history.append(np.zeros((2, silence), np.float32))
        self.move_to(first + count)
        return self.history.read(first, first + count)
