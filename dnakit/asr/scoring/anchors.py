"""Cutting two long texts where they surely agree, so that aligning them takes time in step with their length."""

from bisect import bisect_left
from collections.abc import Hashable, Sequence
from itertools import pairwise

_LONGEST_UNCUT = 500
_ANCHOR_WORDS = 6


def _unique_runs(words: Sequence[Hashable]) -> dict[tuple[Hashable, ...], int]:
    """The runs that occur once, each with the place of its middle."""
    places: dict[tuple[Hashable, ...], int] = {}
    for place, run in enumerate(zip(*(words[start:] for start in range(_ANCHOR_WORDS)), strict=False)):
        places[run] = -1 if run in places else place + _ANCHOR_WORDS // 2
    return {run: place for run, place in places.items() if place >= 0}


def _longest_rising(pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """By their second numbers, with patience sorting."""
    ends: list[int] = []
    lengths = []
    for _, second in pairs:
        lengths.append(bisect_left(ends, second))
        ends[lengths[-1] : lengths[-1] + 1] = [second]
    chosen: list[tuple[int, int]] = []
    for pair, length in zip(reversed(pairs), reversed(lengths), strict=True):
        if length == len(ends) - 1 - len(chosen):
            chosen.append(pair)
    return chosen[::-1]


def matching_pieces(first: Sequence[Hashable], second: Sequence[Hashable]) -> list[tuple[slice, slice]]:
    """They cover both in order. A cut lies amid words that stand together once in each. Short texts stay whole."""
    cuts = []
    if min(len(first), len(second)) > _LONGEST_UNCUT:
        of_second = _unique_runs(second)
        cuts = _longest_rising(
            [(place, of_second[run]) for run, place in _unique_runs(first).items() if run in of_second]
        )
    edges = [(0, 0), *cuts[::_ANCHOR_WORDS], (len(first), len(second))]
    return [(slice(start[0], stop[0]), slice(start[1], stop[1])) for start, stop in pairwise(edges)]
