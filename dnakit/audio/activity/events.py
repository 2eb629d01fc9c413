"""When speech starts and ends, decided a frame at a time.

It takes some frames above the threshold to start. A lower threshold then says how far the speech reaches, so that a
weak first or last sound belongs to it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dnakit.audio.activity.options import EventOptions
from dnakit.errors import DnakitError
from dnakit.stage import Stage, State

START = "start"
END = "end"
_LOWER_ODDS = 4  # the lower threshold has so many times lower odds
_ONSET_GAP_SECONDS = 0.15  # after which a sound that has not yet counted as speech is forgotten
# A frame stands for the hop around its centre, and the first one is centred before the recording.
_EARLY_FRAMES = 0.75
_NONE = -1


class SpeechEvent(NamedTuple):
    """`kind` is 'start' or 'end'. `seconds` is when that happened in the stream, which is before it could be known."""

    kind: str
    seconds: float


class Events(Stage[Iterable[float], list[SpeechEvent]]):
    """From each frame's probability of speech."""

    def __init__(self, options: EventOptions, frame_seconds: float) -> None:
        self._frame_seconds = frame_seconds
        self._upper = options.threshold
        self._lower = self._upper / (self._upper + _LOWER_ODDS * (1 - self._upper))
        self._least_sure, self._least_pause, self._onset_gap = (
            max(round(seconds / frame_seconds), 1)
            for seconds in (options.min_speech, options.min_pause, min(options.min_pause, _ONSET_GAP_SECONDS))
        )
        self.reset()

    def _initial_state(self) -> State:
        # The frames so far; the first and one past the last of the present sound; and how many of those were sure.
        return {"counts": np.array([0, _NONE, 0, 0])}

    def _check_state(self, arrays: State) -> None:
        frame, first, stop, sure = arrays["counts"].tolist()
        if not (_NONE <= first < stop <= frame and 0 <= sure <= frame):
            raise DnakitError("the state's counts are damaged")

    def time_of(self, frame: float) -> float:
        """At which that frame begins."""
        return max(frame - _EARLY_FRAMES, 0) * self._frame_seconds

    def frame_at(self, seconds: float) -> int:
        return int(seconds / self._frame_seconds + _EARLY_FRAMES)

    @property
    def is_speaking(self) -> bool:
        return bool(self._state["counts"][-1] >= self._least_sure)

    @property
    def silence(self) -> float:
        """Seconds since the last frame that may have been speech."""
        frame, _, stop, _ = self._state["counts"].tolist()
        return (frame - stop) * self._frame_seconds

    @property
    def settled(self) -> float:
        """No event that is still to come will lie before this time."""
        frame, first, stop, _ = self._state["counts"].tolist()
        if self.is_speaking:
            return self.time_of(stop)
        return self.time_of(frame if first == _NONE else first)

    def process(self, probabilities: Iterable[float]) -> list[SpeechEvent]:
        events = []
        frame, first, stop, sure = self._state["counts"].tolist()
        for probability in probabilities:
            if probability >= self._lower:
                first = frame if first == _NONE else first
                stop = frame + 1
            frame += 1
            if probability >= self._upper:
                sure += 1
                if sure == self._least_sure:
                    events.append(SpeechEvent(START, self.time_of(first)))
            is_speaking = sure >= self._least_sure
            if frame - stop >= (self._least_pause if is_speaking else self._onset_gap):
                if is_speaking:
                    events.append(SpeechEvent(END, self.time_of(stop)))
                first = _NONE
                sure = 0
        self._state["counts"][:] = frame, first, stop, sure
        return events

    def flush(self) -> list[SpeechEvent]:
        """Speech that is under way ends. Time then starts again from 0."""
        events = [SpeechEvent(END, self.settled)] if self.is_speaking else []
        self._start()
        return events
