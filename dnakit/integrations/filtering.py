"""What both frameworks' filters do, and how a detector behind one gets the probabilities that it has computed."""

import logging
import threading
import time
from collections import deque
from itertools import islice
from typing import ClassVar
from weakref import WeakSet

from dnakit.audio.mono.fixed_delay import PCM, Bytes
from dnakit.integrations.call import CallStream
from dnakit.integrations.plug import Plug

_KEPT_SECONDS = 4  # for a detector that lags behind
_AHEAD_SECONDS = 0.5  # of the wall's clock, from which audio is no live call
log = logging.getLogger("dnakit")


class Filtered:
    """A filter's last output, and the probabilities of speech in it. A detector knows its own call by the bytes."""

    _all: ClassVar[WeakSet["Filtered"]] = WeakSet()
    _lock = threading.Lock()

    def __init__(self, call: CallStream) -> None:
        self._rate = call.rate
        self._frame_bytes = call.hop * PCM.itemsize
        self._audio = bytearray()
        self._forgotten = 0  # bytes
        self._probabilities: deque[float] = deque(maxlen=2 * _KEPT_SECONDS * call.rate // call.hop)
        self._frames = 0
        with self._lock:
            self._all.add(self)

    def add(self, audio: bytes, probabilities: list[float]) -> None:
        with self._lock:
            self._audio += audio
            excess = max(len(self._audio) - len(audio) - _KEPT_SECONDS * self._rate * PCM.itemsize, 0)
            del self._audio[:excess]
            self._forgotten += excess
            self._probabilities.extend(probabilities)
            self._frames += len(probabilities)

    @classmethod
    def holding(cls, audio: bytes, rate: int) -> "tuple[Filtered, int] | None":
        """The filter that gave this audio, and at which byte."""
        with cls._lock:
            for filtered in cls._all:
                place = filtered._audio.rfind(audio) if filtered._rate == rate else -1
                if place >= 0:
                    return filtered, filtered._forgotten + place
        return None

    def has(self, audio: bytes, place: int) -> bool:
        with self._lock:
            return place >= self._forgotten and self._audio.startswith(audio, place - self._forgotten)

    def frame_at(self, place: int) -> int:
        return place // self._frame_bytes

    def probabilities(self, first: int, stop: int) -> list[float]:
        """Of those frames, as far as they are settled."""
        with self._lock:
            newest = list(islice(reversed(self._probabilities), max(self._frames - first, 0)))
        return newest[::-1][: stop - first]


class Filtering:
    """One caller's audio at one rate. While the kernels compile, a live call passes untouched and does not wait."""

    def __init__(self, plug: Plug, rate: int) -> None:
        self.rate = rate
        self._plug = plug
        self._call: CallStream | None = None
        self._filtered: Filtered | None = None
        self._passed_until: float | None = None

    def _may_pass(self, audio: Bytes) -> bool:
        if self._plug.is_ready_soon():
            return False
        if self._passed_until is None:
            self._passed_until = time.monotonic()
            log.warning("audio passes untouched until dnakit's kernels are compiled, once for this installation")
        self._passed_until += len(audio) / PCM.itemsize / self.rate
        return self._passed_until < time.monotonic() + _AHEAD_SECONDS

    def process(self, audio: Bytes) -> bytes:
        if self._call is None:
            if self._may_pass(audio):
                return bytes(audio)
            self._call = self._plug.call(self.rate)
            self._filtered = Filtered(self._call) if self._call.finds_speech else None
        output = self._call.process(audio)
        if self._filtered:
            self._filtered.add(output, self._call.probabilities.tolist())
        return output

    def close(self) -> None:
        if self._call:
            self._call.close()
