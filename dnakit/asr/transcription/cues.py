"""Cutting what was said in a turn into cues that can be read."""

import math
import re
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


def cues_of(turn: Cue, samples: np.ndarray, rate: float) -> list[Cue]:
    """Recognisers give no times, so the text is spread evenly over the speech in the turn's `samples`."""
    text = " ".join(turn.text.split())
    if not (text and len(samples)):
        return []
    scale = min((turn.end - turn.start) * rate / len(samples), 1)
    times = turn.start + scale * _speaking_times(samples, rate)
    parts = _parts(text, times[-1] - times[0])
    places = [characters * len(times) // len(text) for characters in accumulate(map(len, parts), initial=0)]
    cues = []
    for part, (first, stop) in zip(parts, pairwise(places), strict=True):
        start = float(times[min(first, len(times) - 1)])
        end = float(times[stop]) if stop < len(times) else turn.end
        end = max(min(end, start + _MOST_SECONDS), start + _STEP_SECONDS)
        cues.append(turn._replace(start=round(start, 3), end=round(end, 3), text=part.strip()))
    return cues


def in_order(cues: list[Cue]) -> list[Cue]:
    """By time, with the turns numbered from 1 as they begin."""
    ordered = sorted(cues, key=lambda cue: cue.start)
    numbers = {turn: number for number, turn in enumerate(dict.fromkeys(cue.turn for cue in ordered), 1)}
    return [cue._replace(turn=numbers[cue.turn]) for cue in ordered]


def whole_turns(cues: list[Cue]) -> list[Cue]:
    """Each turn in one piece, so that overlapping talkers do not cut into each other's sentences."""
    turns: dict[int, Cue] = {}
    for cue in cues:
        before = turns.get(cue.turn)
        turns[cue.turn] = before._replace(end=cue.end, text=f"{before.text} {cue.text}") if before else cue
    return list(turns.values())
