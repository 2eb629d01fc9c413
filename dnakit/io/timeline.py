"""Putting decoded frames at the times that their container gives them. Silence fills what is missing."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dnakit.io.audio_headers import Warn

# Browsers' times jitter by tens of milliseconds. Only a lateness that all frames share for a while is a gap.
_LOOK_AHEAD_SECONDS = 0.5
_LEAST_GAP_SECONDS = 0.008
_JITTER_SECONDS = 0.1
_LONGEST_GAP_SECONDS = 3600
_BLOCK_SAMPLES = 1 << 15


class DecodedFrame(NamedTuple):
    """What one frame gave. A resampler lags, so `samples` need not last exactly `seconds`."""

    time: float | None
    seconds: float
    samples: np.ndarray


class Timeline:
    """After `lay_out`, `seconds` is the length of it all, and `lead_seconds` the silence before the first frame."""

    def __init__(self, rate: int, channels: int, warn: Warn) -> None:
        self._rate = rate
        self._channels = channels
        self._warn = warn
        self.seconds = 0.0
        self.lead_seconds = 0.0
        self._clock_offset = 0.0  # of the container's times from ours
        self._gaps: list[tuple[float, float]] = []  # start and length

    def _latenesses(self, pieces: Iterable[DecodedFrame]) -> Iterator[float]:
        """By how much each piece's time lies after the place that it would get with no gap."""
        position = self.seconds
        for piece in pieces:
            if piece.time is not None:
                yield piece.time - self._clock_offset - position
            position += piece.seconds

    def _gap_before(self, ahead: deque[DecodedFrame], is_ending: bool) -> float:
        if ahead[0].time is None:
            return 0.0
        lateness = next(self._latenesses(ahead))
        if -_JITTER_SECONDS < lateness < _LEAST_GAP_SECONDS:
            return 0.0
        if lateness > _LONGEST_GAP_SECONDS:
            self._warn(f"its times jump by {lateness:.0f} s at {self.seconds:.2f} s; no silence is put in for that")
        is_codec_delay = not self.seconds and lateness < _JITTER_SECONDS
        if is_codec_delay or not 0 < lateness <= _LONGEST_GAP_SECONDS:
            self._clock_offset += lateness  # the clock starts here
            return 0.0
        shared = min(self._latenesses(ahead))
        least = _JITTER_SECONDS / 2 if is_ending else _LEAST_GAP_SECONDS
        return shared if shared >= least else 0.0

    def _silence(self, seconds: float) -> Iterator[np.ndarray]:
        count = round(seconds * self._rate)
        for done in range(0, count, _BLOCK_SAMPLES):
            yield np.zeros((min(_BLOCK_SAMPLES, count - done), self._channels), np.float32)

    def _place_next(self, ahead: deque[DecodedFrame], is_ending: bool) -> Iterator[np.ndarray]:
        gap = self._gap_before(ahead, is_ending)
        if gap:
            if self.seconds:
                self._gaps.append((self.seconds, gap))
            else:
                self.lead_seconds = gap
            yield from self._silence(gap)
        piece = ahead.popleft()
        self.seconds += gap + piece.seconds
        yield piece.samples

    def _report(self) -> None:
        if self.lead_seconds:
            self._warn(f"its sound starts {self.lead_seconds:.2f} s late; silence stands in for that")
        if self._gaps:
            total = sum(length for _, length in self._gaps)
            self._warn(
                f"{total:.2f} s of audio are missing in {len(self._gaps)} gap(s), the first at "
                f"{self._gaps[0][0]:.2f} s; silence stands in for them"
            )

    def lay_out(self, pieces: Iterable[DecodedFrame]) -> Iterator[np.ndarray]:
        """Blocks (samples, channels), gaps included."""
        ahead: deque[DecodedFrame] = deque()
        held_seconds = 0.0
        for piece in pieces:
            ahead.append(piece)
            held_seconds += piece.seconds
            while held_seconds - ahead[0].seconds >= _LOOK_AHEAD_SECONDS:
                held_seconds -= ahead[0].seconds
                yield from self._place_next(ahead, is_ending=False)
        while ahead:
            # The last few frames have too few after them to tell a short gap from jitter.
            yield from self._place_next(ahead, is_ending=len(ahead) < 5)
        self._report()
