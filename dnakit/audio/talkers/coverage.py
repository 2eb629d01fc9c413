"""The rule that no word vanishes: speech that any channel holds is in some utterance.

Talkers each have a pattern of levels over the channels. Where a channel holds speech that is much louder than the
patterns of the talkers of that moment explain, someone else is speaking.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dnakit.audio.talkers.meeting import Meeting
from dnakit.audio.talkers.turns import UNNAMED, Turn, joined, runs
from dnakit.audio.talkers.utterances import padded_turn

_UNEXPLAINED_DB = 10.0
_OWN_CHANNEL_DB = 6.0  # above every other channel
_RINGING_FRAMES = 21
_LEAST_FRAMES = 10
_LEAST_FRAMES_IN_A_PAUSE = 6
_PAUSE_FRAMES = 30
_SLACK_SECONDS = 0.15  # by which the detector's speech reaches beyond the words


class _Pattern(NamedTuple):
    best: int  # channel
    levels: np.ndarray  # of all channels, in dB against that one

    @property
    def has_own_channel(self) -> bool:
        return bool(np.count_nonzero(self.levels > -_OWN_CHANNEL_DB) == 1 < len(self.levels))


def _frames_of(meeting: Meeting, turns: Sequence[Turn]) -> dict[str, np.ndarray]:
    """The numbers of each talker's frames."""
    talking: dict[str, list[np.ndarray]] = {}
    for turn in turns:
        first, stop = map(meeting.frame_at, (turn.start - _SLACK_SECONDS, turn.end + _SLACK_SECONDS))
        if first < stop:
            talking.setdefault(turn.talker, []).append(np.arange(first, stop))
    return {talker: np.unique(np.concatenate(parts)) for talker, parts in talking.items()}


def _pattern(levels: np.ndarray) -> _Pattern:
    """From the louder half of a talker's frames."""
    loudest = levels.max(axis=0)
    usual = np.median(levels[:, loudest >= np.median(loudest)], axis=1)
    return _Pattern(int(usual.argmax()), usual - usual.max())


def unclaimed(meeting: Meeting, turns: Sequence[Turn], in_pauses: str = UNNAMED) -> list[Turn]:
    """Speech that these turns leave out. It is the talker's whose own channel holds it, or else `unnamed`.

    `in_pauses` is who gets it instead where no turn is under way.
    """
    levels = meeting.levels
    talking = _frames_of(meeting, turns)
    count = np.bincount(np.concatenate([np.zeros(0, int), *talking.values()]), minlength=meeting.num_frames)
    ringing = ndimage.maximum_filter1d(levels, _RINGING_FRAMES, axis=1)
    backgrounds = np.quantile(levels, 0.15, axis=1, keepdims=True)
    explained = np.where(count > 0, backgrounds, -np.inf)
    owners = {}
    for talker, frames in talking.items():
        alone = frames[count[frames] == 1]
        pattern = _pattern(levels[:, alone if len(alone) >= _LEAST_FRAMES else frames])
        explained[:, frames] = np.maximum(explained[:, frames], ringing[pattern.best, frames] + pattern.levels[:, None])
        if pattern.has_own_channel:
            owners[pattern.best] = talker if pattern.best not in owners else UNNAMED
    found = []
    for channel, is_left in enumerate(meeting.holds_speech & (levels > explained + _UNEXPLAINED_DB)):
        stretches = ndimage.binary_closing(np.pad(is_left, _PAUSE_FRAMES), np.ones(_PAUSE_FRAMES))
        for first, stop in runs(stretches[_PAUSE_FRAMES:-_PAUSE_FRAMES]):
            overlaps = count[first:stop].any()
            if np.count_nonzero(is_left[first:stop]) >= (_LEAST_FRAMES if overlaps else _LEAST_FRAMES_IN_A_PAUSE):
                pattern = _pattern(levels[:, first:stop])
                is_own = overlaps or (pattern.has_own_channel and pattern.best == channel)
                talker = owners.get(channel, UNNAMED) if is_own else in_pauses
                found.append(padded_turn(meeting, talker, first, stop))
    return joined(found, 0)
