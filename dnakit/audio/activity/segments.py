"""Stretches of speech as a recogniser wants them: padded, and none too long."""

from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnakit.audio.activity.events import Events
from dnakit.audio.activity.options import SegmentOptions

_CUT_FRAMES = 21  # over which a place to cut is judged, since the closure of a stop is shorter
_LAST_FRAMES_SECONDS = 0.03  # by which the last frames reach beyond the recording
_DIGITS = 3
_SMALLEST = 10.0**-_DIGITS


class Span(NamedTuple):
    """In seconds."""

    start: float
    end: float


class Segmenter:
    """For one recording. A segment comes out once nothing that follows can change it."""

    def __init__(self, options: SegmentOptions, frame_seconds: float) -> None:
        self._options = options
        self._events = Events(options, frame_seconds)
        self._probabilities = array("f")
        self._edges: list[float] = []  # starts and ends in turn
        self._earliest = 0.0  # at which the next segment may start

    def _least_likely(self, earliest: float, latest: float) -> float:
        first, last = map(self._events.frame_at, (earliest, latest))
        reach = _CUT_FRAMES // 2
        around = np.take(self._probabilities, np.arange(first - reach, last + reach + 1), mode="clip")
        smoothed = np.convolve(around, np.hanning(_CUT_FRAMES), "valid")
        return min(max(self._events.time_of(first + smoothed.argmin() + 0.5), earliest), latest)

    def _cut_short(self, start: float, end: float) -> Iterator[Span]:
        """No piece gets less than a quarter of the longest length."""
        longest = self._options.max_segment - _SMALLEST  # as rounding may add that
        while end - start > longest:
            cut = self._least_likely(start + longest / 4, min(start + longest, end - longest / 4))
            yield Span(start, cut)
            start = cut
        yield Span(start, end)

    def _finished(self, settled: float, length: float) -> list[Span]:
        """Where two paddings would overlap, the segments meet in the middle of the pause."""
        padding = self._options.padding
        spans: list[Span] = []
        while len(self._edges) > 2 or (len(self._edges) == 2 and settled >= self._edges[1] + 2 * padding):
            start, end, following = [*self._edges, np.inf][:3]
            del self._edges[:2]
            start = max(start - padding, self._earliest)
            self._earliest = min(end + padding, (end + following) / 2, length)
            spans += self._cut_short(start, self._earliest)
        rounded = (Span(*(round(float(time), _DIGITS) for time in span)) for span in spans)
        return [span for span in rounded if span.start < span.end]

    def add(self, probabilities: np.ndarray) -> list[Span]:
        """Of the next frames."""
        values = probabilities.tolist()
        self._probabilities.extend(values)
        self._edges += [event.seconds for event in self._events.process(values)]
        return self._finished(self._events.settled - _LAST_FRAMES_SECONDS, np.inf)

    def finish(self, length: float) -> list[Span]:
        """The recording has so many seconds."""
        self._edges += [event.seconds for event in self._events.flush()]
        return self._finished(np.inf, length // _SMALLEST * _SMALLEST)
