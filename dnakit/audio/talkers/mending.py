"""Mending a diariser's turns. The array finds who speaks when by itself, and the diariser says who they are.

To start the mixture from the diariser's turns would be worse: one wrong label then blurs two talkers.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, count

import numpy as np
from scipy.optimize import linear_sum_assignment

from dnakit.audio.talkers.turns import UNNAMED, Turn, joined

_PERIOD_SECONDS = 300  # names are given afresh so often, since people change seats
_SAME_SHARE = 0.25  # of a place's time or of a name's, whichever is less
_MOST = 0.5
_HINTED = 0.25  # of a turn

Groups = dict[str, list[Turn]]


def _grouped(turns: Iterable[Turn]) -> Groups:
    groups: Groups = {}
    for turn in turns:
        groups.setdefault(turn.talker, []).append(turn)
    return groups


def _seconds(turns: Iterable[Turn]) -> float:
    return sum(turn.end - turn.start for turn in turns)


def _shared(turns: Iterable[Turn], others: Iterable[Turn]) -> float:
    """The seconds of the first that lie within any of the others."""
    spans = joined((Turn("", other.start, other.end) for other in others), 0)
    return sum(max(min(turn.end, span.end) - max(turn.start, span.start), 0) for turn in turns for span in spans)


def _lies_in(turns: Sequence[Turn], others: Iterable[Turn]) -> bool:
    return _shared(turns, others) >= _MOST * _seconds(turns)


def _paired(places: Groups, named: Groups) -> dict[str, str]:
    """No name goes to two places."""
    shared = np.array([[_shared(here, turns) for turns in named.values()] for here in places.values()])
    pairs = {}
    for row, column in zip(*linear_sum_assignment(shared.reshape(len(places), len(named)), maximize=True), strict=True):
        place = list(places)[row]
        name = list(named)[column]
        if shared[row, column] >= _SAME_SHARE * min(_seconds(places[place]), _seconds(named[name])):
            pairs[place] = name
    return pairs


def _has_moved(here: Sequence[Turn], there: Sequence[Turn]) -> bool:
    """One talker's two seats do not take turns."""
    return here[-1].end <= there[0].start or there[-1].end <= here[0].start


class _Namer:
    def __init__(self, guide: Sequence[Turn]) -> None:
        self._taken = {turn.talker for turn in guide}
        self._names: dict[str, str] = {}  # that each place last had

    def _new(self, stem: str) -> str:
        names = chain([stem], (f"{stem}-{number}" for number in count(2)))
        name = next(name for name in names if name not in self._taken)
        self._taken.add(name)
        return name

    def _for_unpaired(self, place: str, places: Groups, named: Groups, pairs: dict[str, str]) -> str:
        owners = (other for other, name in pairs.items() if _lies_in(places[place], named[name]))
        owner = next(owners, None)
        if owner is not None and _has_moved(places[place], places[owner]):
            return pairs[owner]
        if place in self._names and self._names[place] not in pairs.values():
            return self._names[place]
        return self._new(UNNAMED if owner is None else pairs[owner])

    def _is_interjection(self, turn: Turn, places: Groups, named: Groups, hints: Sequence[Turn]) -> bool:
        """The array has given its time to someone else. That is no wrong label if both talk then."""
        own = {place for place in places if self._names[place] == turn.talker}
        if _lies_in([turn], [found for place in own for found in places[place]]):
            return False
        if _shared([turn], [hint for hint in hints if hint.talker in own]) >= _HINTED * _seconds([turn]):
            return True
        heard = [self._names[place] for place, here in places.items() if _lies_in([turn], here)]
        return bool(heard) and all(_lies_in([turn], named.get(name, [])) for name in heard)

    def turns(
        self, found: Sequence[Turn], given: Sequence[Turn], all_found: Sequence[Turn], hints: Sequence[Turn]
    ) -> list[Turn]:
        """Of one period."""
        places = _grouped(found)
        named = _grouped(given)
        pairs = _paired(places, named)
        self._names |= pairs
        for place in [place for place in places if place not in pairs]:
            self._names[place] = self._for_unpaired(place, places, named, pairs)
        # A name with no place of its own shares one, or was not heard. Then the array cannot judge.
        placeless = [name for name in named if name not in pairs.values()]
        kept = [turn for turn in given if turn.talker in placeless or not _lies_in([turn], all_found)]
        kept += [turn for turn in given if turn not in kept and self._is_interjection(turn, places, named, hints)]
        for place, here in places.items():
            name = self._names[place]
            sharing = [turn for other in placeless if _lies_in(named[other], here) for turn in named[other]]
            if sharing:
                kept += named.get(name, [])
                sharing += named.get(name, [])
            kept += [turn._replace(talker=name) for turn in here if not _lies_in([turn], sharing)]
        return kept


def _starting_in(period: float, turns: Iterable[Turn]) -> list[Turn]:
    return sorted((turn for turn in turns if turn.start // _PERIOD_SECONDS == period), key=lambda turn: turn.start)


def mended(guide: Sequence[Turn], found: Sequence[Turn], hints: Sequence[Turn] = ()) -> list[Turn]:
    """The turns that were `found` with no guide, under its names, and those of its own that the array cannot judge.

    `hints` are where the array heard a talker too faintly for a turn.
    """
    namer = _Namer(guide)
    turns = []
    for period in sorted({turn.start // _PERIOD_SECONDS for turn in (*guide, *found)}):
        turns += namer.turns(_starting_in(period, found), _starting_in(period, guide), found, hints)
    return turns
