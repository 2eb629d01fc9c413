"""Who speaks when: as turns in seconds, and as rows of frames."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dnakit.errors import DnakitError

UNNAMED = "unnamed"
_MOST_TALKERS = 64  # within a minute, since each takes memory there


class Turn(NamedTuple):
    """One utterance of one talker."""

    talker: str
    start: float
    end: float
    channel: int | None = None  # the talker's own microphone, if they have one
    # Its start and end among the aligned channels, where they are not those of the recording's first channel.
    aligned: tuple[float, float] | None = None


def runs(is_on: np.ndarray) -> Iterator[tuple[int, int]]:
    """The first and one past the last frame of each stretch that is on."""
    edges = np.flatnonzero(np.diff(is_on.astype(int), prepend=0, append=0)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)


def joined(turns: Iterable[Turn], pause: float) -> list[Turn]:
    """By talker and then by time. One talker's turns become one where less than `pause` seconds lie between them."""
    result: list[Turn] = []
    for turn in sorted(turns, key=lambda turn: turn[:3]):
        if result and result[-1].talker == turn.talker and turn.start - result[-1].end < pause:
            result[-1] = result[-1]._replace(end=max(turn.end, result[-1].end))
        else:
            result.append(turn)
    return result


def check_talker_count(turns: Iterable[Turn]) -> None:
    """A guide with a name for each word would exhaust the memory."""
    talkers = defaultdict(set)
    for turn in turns:
        talkers[turn.start // 60].add(turn.talker)
    for minute, names in talkers.items():
        if len(names) > _MOST_TALKERS:
            raise DnakitError(
                f"{len(names)} talkers begin in the minute from {60 * minute:g} s, and the most is {_MOST_TALKERS}; "
                "are the talkers' names in the right column?"
            )
