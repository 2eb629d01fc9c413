"""Cutting what was said in a turn into cues that can be read."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

# Subtitlers' limits: two lines of 42 characters, for seven seconds.
LINE_CHARACTERS = 42
_MOST_CHARACTERS = 76
_MOST_SECONDS = 7.0
_STEP_SECONDS = 0.02
_ACTIVE_DB = 25  # below the loud steps
_PUNCTUATION_WORTH = 0.35  # of a cue's length, by which a cut may move to a comma or a full stop
# Scripts without spaces may be cut after any character.
_TOKEN = re.compile(r"[\u2e80-\u9fff][^\w\s]*\s*|[^\s\u2e80-\u9fff]+\s*")


class Cue(NamedTuple):
    """Times are in seconds. `talker` is empty where nobody is named. The cues of one turn share its number."""

    start: float
    end: float
    talker: str
    text: str
    turn: int = 0


def shown_name(talker: str, num_talkers: int) -> str:
    """Of one whom `separate-talkers` has numbered. A lone talker needs no name."""
    if not talker.isdecimal():
        return talker
    return f"Talker {talker}" if num_talkers > 1 else ""


def _speaking_times(samples: np.ndarray, rate: float) -> np.ndarray:
    """When each step of active speech begins."""
    step = round(_STEP_SECONDS * rate)
    powers = np.pad(samples, (0, -len(samples) % step)).reshape(-1, step).var(axis=1)
    return np.flatnonzero(powers >= np.quantile(powers, 0.95) * 10 ** (-_ACTIVE_DB / 10)) * step / rate


def _cuts(tokens: list[str], count: int) -> list[int]:
    """After how many tokens each of about `count` even parts ends."""
    ends = np.cumsum([len(token) for token in tokens])
    size = ends[-1] / count
    bonus = _PUNCTUATION_WORTH * size * np.array([not token.strip()[-1].isalnum() for token in tokens])
    return sorted({int((np.abs(ends - part * size) - bonus).argmin()) + 1 for part in range(1, count)} | {len(tokens)})


def _parts(text: str, seconds: float) -> list[str]:
    tokens = _TOKEN.findall(text)
    count = max(math.ceil(len(text) / _MOST_CHARACTERS), math.ceil(seconds / _MOST_SECONDS))
    while True:
        parts = ["".join(tokens[first:stop]) for first, stop in pairwise([0, *_cuts(tokens, count)])]
        if max(map(len, parts)) <= _MOST_CHARACTERS or count >= len(tokens):
            return parts
        count += 1


class TimedTurn(NamedTuple):
    """Recognisers give no times, so the text is spread evenly over the `times` of the turn's speech."""

    turn: Cue
    times: np.ndarray

    @classmethod
    def of(cls, turn: Cue, samples: np.ndarray, rate: float) -> "TimedTurn":
        text = " ".join(turn.text.split())
        if not (text and len(samples)):
            return cls(turn._replace(text=""), np.zeros(0))
        scale = min((turn.end - turn.start) * rate / len(samples), 1)
        return cls(turn._replace(text=text), turn.start + scale * _speaking_times(samples, rate))

    def time_at(self, characters: int) -> float:
        if characters >= len(self.turn.text):
            return self.turn.end
        return float(self.times[characters * len(self.times) // len(self.turn.text)])

    def _parts_before(self, takeover: float) -> list[str]:
        """Where it fits, the last part begins before the next talker does, so that the turn reads in one piece."""
        text = self.turn.text
        parts = _parts(text, self.times[-1] - self.times[0])
        if self.time_at(len(text) - len(parts[-1])) < takeover:
            return parts
        starts = (token.start() for token in _TOKEN.finditer(text))
        cut = max((start for start in starts if self.time_at(start) < takeover), default=0)
        if len(text) - cut > _MOST_CHARACTERS or self.times[-1] - self.time_at(cut) > _MOST_SECONDS:
            return parts
        return [*_parts(text[:cut], self.time_at(cut) - self.times[0]), text[cut:]] if cut else [text]

    def cues(self, takeover: float) -> Iterator[Cue]:
        parts = self._parts_before(takeover)
        times = map(self.time_at, accumulate(map(len, parts), initial=0))
        for part, (start, next_start) in zip(parts, pairwise(times), strict=True):
            end = max(min(next_start, start + _MOST_SECONDS), start + _STEP_SECONDS)
            yield self.turn._replace(start=round(start, 3), end=round(end, 3), text=part.strip())


def cues_of(turns: Iterable[TimedTurn]) -> list[Cue]:
    """In the order of time, with the turns numbered from 1 as they begin."""
    spoken = sorted((timed for timed in turns if timed.turn.text), key=lambda timed: timed.times[0])
    cues: list[Cue] = []
    for number, timed in enumerate(spoken, 1):
        later = (spoken[index].times for index in range(number, len(spoken)))
        takeover = next((times[0] for times in later if times[-1] > timed.times[-1]), math.inf)
        cues += (cue._replace(turn=number) for cue in timed.cues(takeover))
    return sorted(cues, key=lambda cue: cue.start)


def whole_turns(cues: list[Cue]) -> list[Cue]:
    """Each turn in one piece, so that overlapping talkers do not cut into each other's sentences."""
    turns: dict[int, Cue] = {}
    for cue in cues:
        before = turns.get(cue.turn)
        turns[cue.turn] = before._replace(end=cue.end, text=f"{before.text} {cue.text}") if before else cue
    return list(turns.values())
