"""From the stretches in which talkers are heard to utterances that a recogniser takes and a reader can follow."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import islice, takewhile

from scipy import ndimage

from dnakit.audio.talkers.meeting import Meeting
from dnakit.audio.talkers.turns import Turn, joined

PADDING_SECONDS = 0.25
SHORTEST_PAUSE_SECONDS = 0.4  # into which an answer fits
_PAUSE_SECONDS = 1.5
_OVERLAP_SECONDS = 0.5  # of an answer with the speech before or after it
_LONGEST_SECONDS = 30
_CUT_FRAMES = 15


def _cut_short(meeting: Meeting, turn: Turn) -> list[Turn]:
    """Recognisers take about half a minute at a time. The cut is where speech is least likely."""
    if turn.end - turn.start <= _LONGEST_SECONDS:
        return [turn]
    quarter = (turn.end - turn.start) / 4
    first, stop = (meeting.frame_at(time) for time in (turn.start + quarter, turn.end - quarter))
    smoothed = ndimage.uniform_filter1d(meeting.speech_probability[first:stop], _CUT_FRAMES)
    cut = meeting.time_of(first + int(smoothed.argmin()))
    return _cut_short(meeting, turn._replace(end=cut)) + _cut_short(meeting, turn._replace(start=cut))


def _is_answered(before: Turn, after: Turn, by_time: list[Turn]) -> bool:
    """Whether another talker takes the floor between two stretches, and gives it back."""
    reach = 2 * PADDING_SECONDS + _OVERLAP_SECONDS
    first = bisect_left(by_time, before.end - reach, key=lambda turn: turn.start)
    between = takewhile(lambda turn: turn.start < after.start, islice(by_time, first, None))
    return any(turn.talker != before.talker and turn.end < after.start + reach for turn in between)


def as_utterances(meeting: Meeting, turns: Iterable[Turn]) -> list[Turn]:
    """The `turns` are padded. One talker's become one over short pauses, unless someone answers there."""
    stretches = joined(turns, SHORTEST_PAUSE_SECONDS - 2 * PADDING_SECONDS)
    by_time = sorted(stretches, key=lambda turn: turn.start)
    whole: list[Turn] = []
    for turn in stretches:
        last = whole[-1] if whole and whole[-1].talker == turn.talker else None
        if not last or turn.start - last.end >= _PAUSE_SECONDS - 2 * PADDING_SECONDS:
            whole.append(turn)
        elif _is_answered(last, turn, by_time):
            whole.append(turn._replace(start=max(turn.start, last.end)))
        else:
            whole[-1] = last._replace(end=max(last.end, turn.end))
    return [piece for turn in whole for piece in _cut_short(meeting, turn)]


def padded_turn(meeting: Meeting, talker: str, first: int, stop: int) -> Turn:
    end = min(meeting.time_of(stop) + PADDING_SECONDS, meeting.length / meeting.rate)
    return Turn(talker, max(meeting.time_of(first) - PADDING_SECONDS, 0), end)
