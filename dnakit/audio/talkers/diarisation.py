"""Who speaks when, from where the voices come.

In each block, more classes than there can be talkers start a spatial mixture, whose weights belong to frames and are
shared by all bins. Classes that never have a frame to themselves go, and those that share a place become one.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.cluster import hierarchy

from dnakit.audio.spatial.algebra import TINY
from dnakit.audio.spatial.mixture import SpatialMixture
from dnakit.audio.talkers.directions import direction_weights
from dnakit.audio.talkers.meeting import Meeting, Window
from dnakit.audio.talkers.mending import mended
from dnakit.audio.talkers.places import SAME_PLACE, Place, background_in, directions_in, signatures, united
from dnakit.audio.talkers.separation import shares
from dnakit.audio.talkers.turns import Turn, runs
from dnakit.audio.talkers.utterances import SHORTEST_PAUSE_SECONDS, as_utterances, padded_turn

_BLOCK_SECONDS = 60
_BAND_HERTZ = (300, 6000)  # below it, all places sound alike to a small array
_BIN_STEP = 2
_CHUNK_FRAMES = 24
_MOST_CLASSES = 10
_ITERATIONS = 5
_ROUNDS = 3
_SHARE_FRAMES = 15
_LEAST_WEIGHT = 0.01
_SPEECH = 0.5  # probability
_ALONE_SHARE = 0.7
_FLOOR_FRAMES = 90
_FLOOR_SHARE = 0.5
_HEARD_SHARE = 0.15
_IDLE_SHARE = 0.3
# A talker is faintly heard with so many times the share that they have in silence, and so much more.
_OVER_IDLE = 1.5
_FAINT_SHARE = 0.04
_LEAST_FAINT_FRAMES = 8  # the edge of another talker's word gives as much for fewer
_SURE_SHARE = 0.45
_LEAST_ALONE_FRAMES = 25
_LEAST_SURE_FRAMES = 12
_STRETCH_PAUSE_SECONDS = 0.75  # over which a faint stretch counts as part of a sure one
# In a longer recording everyone gets the floor, and reflections and noises gather evidence for directions of their own.
_SHORT_SECONDS = 20
_SURE_COUNT_SECONDS = 2.0  # that each talker has to themselves


def _clusters(window: Window, is_speech: np.ndarray, most: int) -> np.ndarray:
    """First weights (classes, frames), from clusters of short chunks by the phases and levels between channels."""
    count = len(is_speech) // _CHUNK_FRAMES
    whole = slice(count * _CHUNK_FRAMES)
    chosen = np.flatnonzero(is_speech[whole].reshape(count, _CHUNK_FRAMES).mean(axis=1) > _SPEECH)
    if len(chosen) < 2:
        return is_speech[None].astype(float)
    weighted = (directions_in(window) * window.speech[:, None])[..., whole]
    chunks = weighted.reshape(*weighted.shape[:2], count, _CHUNK_FRAMES).transpose(2, 0, 1, 3)[chosen]
    vectors = signatures(chunks @ chunks.conj().swapaxes(-1, -2)).reshape(len(chosen), -1)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + TINY
    vectors -= 0.8 * vectors.mean(axis=0)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + TINY
    distances = np.maximum(1 - vectors @ vectors.T, 0)[np.triu_indices(len(chosen), 1)]
    labels = hierarchy.fcluster(hierarchy.linkage(np.sqrt(distances), "ward"), most, "maxclust")
    weights = np.zeros((labels.max(), len(is_speech)))
    for chunk, label in zip(chosen, labels, strict=True):
        weights[label - 1, chunk * _CHUNK_FRAMES : (chunk + 1) * _CHUNK_FRAMES] = 1
    return weights


def _frames_alone(share: np.ndarray) -> np.ndarray:
    """A class for one talker's hisses, say, has many moments to itself, but no turn. Those do not count."""
    has_floor = shares(share, _FLOOR_FRAMES) > _FLOOR_SHARE
    return (has_floor & (share > _ALONE_SHARE)).sum(axis=1)


class _Block:
    """A mixture over some frames of the meeting."""

    def __init__(self, meeting: Meeting, first: int, stop: int, dereverberate: bool) -> None:
        low, high = np.searchsorted(meeting.frames.hertz, _BAND_HERTZ).tolist()
        band = slice(low, high, _BIN_STEP)
        self.window = meeting.window(first, stop, band, dereverberate)
        self.is_speech = meeting.speech_probability[first:stop] > _SPEECH
        self.least = 0  # talkers, where only their directions told them apart
        self.is_disputed = False  # whether its directions speak for another count
        self._hertz = meeting.frames.hertz[band]
        self._meeting = meeting
        self._mixture = SpatialMixture(self.window.spectra, self.window.speech)

    def fit(self, weights: np.ndarray) -> np.ndarray:
        """Each class's share of each frame, from a fresh start with these weights."""
        self._mixture.forget()
        self._mixture.iterate(weights)
        activity = self._mixture.iterate(weights)
        for _ in range(_ITERATIONS):
            activity = self._mixture.iterate(shares(activity, _SHARE_FRAMES) + _LEAST_WEIGHT)
        return shares(activity, _SHARE_FRAMES) * self.is_speech

    def places(self, share: np.ndarray, numbers: Sequence[int]) -> list[Place]:
        directions = directions_in(self.window)
        # A class that is seldom alone is judged by its best frames.
        best = np.sort(share)[:, -_LEAST_ALONE_FRAMES:][:, :1]
        is_alone = share > np.clip(best - TINY, TINY, _ALONE_SHARE)
        channels = len(self._meeting.numbers)
        place_of = partial(Place.of, self.window, directions, background_in(self.window, directions))
        return [place_of(row, channels, number) for row, number in zip(is_alone, numbers, strict=True)]

    def discover(self, least: int) -> np.ndarray:
        """The shares of the talkers who are found, at least `least` where there is speech enough."""
        share = self._by_floor(least)
        weights = direction_weights(self.window.spectra, self._hertz, self.is_speech)
        is_short = self._meeting.length < _SHORT_SECONDS * self._meeting.rate
        self.is_disputed = len(weights) == 1 < len(share) or len(weights) > len(share)
        if is_short and len(weights) > 1 and (len(weights) == least if least else len(weights) > len(share)):
            self.least = len(weights)
            return share if len(share) == least and self._each_has_floor(share) else self.fit(weights)
        return share

    @staticmethod
    def _each_has_floor(share: np.ndarray) -> bool:
        return bool(_frames_alone(share).min() >= _LEAST_ALONE_FRAMES)

    def _by_floor(self, least: int) -> np.ndarray:
        weights = _clusters(self.window, self.is_speech, max(_MOST_CLASSES, least + 2))
        for _ in range(_ROUNDS):
            share = self.fit(weights)
            places = united(self.places(share, range(len(share))), least, SAME_PLACE)
            weights = np.array([share[place.members].sum(axis=0) for place in places])
            alone = _frames_alone(weights)
            kept = max(np.count_nonzero(alone >= _LEAST_ALONE_FRAMES), least, 1)
            weights = weights[np.argsort(-alone, kind="stable")[:kept]]
            if len(weights) == len(share):
                return share
            weights = np.square(weights)
        return self.fit(weights)


def _stretches(meeting: Meeting, is_heard: np.ndarray, pause_seconds: float) -> Iterator[tuple[int, int]]:
    pause = round(pause_seconds * meeting.frames.per_second)
    return runs(ndimage.binary_closing(np.pad(is_heard, pause), np.ones(pause))[pause:-pause])


def _least_heard(share: np.ndarray) -> float:
    """A far talker's share beside a near one is small, and yet well above what it is while they listen."""
    idle = share[(share > 0) & (share < _IDLE_SHARE)]
    return min(_OVER_IDLE * float(np.median(idle)) + _FAINT_SHARE, _HEARD_SHARE) if len(idle) else _HEARD_SHARE


def _turns(meeting: Meeting, talker: str, first: int, share: np.ndarray) -> Iterator[Turn]:
    """Where the talker is heard, around some frames in which that is sure. `share` starts at frame `first`."""
    is_faintly_heard = ndimage.binary_opening(share > _least_heard(share), np.ones(_LEAST_FAINT_FRAMES))
    is_heard = is_faintly_heard | (share > _HEARD_SHARE)
    for start, stop in _stretches(meeting, is_heard, _STRETCH_PAUSE_SECONDS):
        if np.count_nonzero(share[start:stop] > _SURE_SHARE) >= _LEAST_SURE_FRAMES:
            for begins, ends in _stretches(meeting, is_heard[start:stop], SHORTEST_PAUSE_SECONDS):
                yield padded_turn(meeting, talker, first + start + begins, first + start + ends)


def _hints(meeting: Meeting, talkers: Sequence[str], first: int, share: np.ndarray) -> Iterator[Turn]:
    for talker, row in zip(talkers, share, strict=True):
        for start, stop in runs(row > _HEARD_SHARE):
            yield Turn(talker, meeting.time_of(first + start), meeting.time_of(first + stop))


def _block_turns(meeting: Meeting, talkers: Sequence[str], first: int, share: np.ndarray) -> list[Turn]:
    """Speech that is nobody's for sure goes to the likeliest talker, so that none is lost."""
    turns = [turn for talker, row in zip(talkers, share, strict=True) for turn in _turns(meeting, talker, first, row)]
    is_left = share.any(axis=0) & ~_is_within(meeting, turns, first, share.shape[1])
    for start, stop in runs(is_left):
        if stop - start >= _LEAST_SURE_FRAMES:
            talker = talkers[share[:, start:stop].sum(axis=1).argmax()]
            turns.append(padded_turn(meeting, talker, first + start, first + stop))
    return turns


def _is_within(meeting: Meeting, turns: Sequence[Turn], first: int, count: int) -> np.ndarray:
    is_within = np.zeros(count, bool)
    for turn in turns:
        start, stop = (max(meeting.frame_at(time) - first, 0) for time in (turn.start, turn.end))
        is_within[start:stop] = True
    return is_within


def _blocks(meeting: Meeting, dereverberate: bool) -> Iterator[_Block]:
    for first, stop in meeting.blocks(round(_BLOCK_SECONDS * meeting.frames.per_second)):
        if (meeting.speech_probability[first:stop] > _SPEECH).any():
            yield _Block(meeting, first, stop, dereverberate)


class Found(NamedTuple):
    """`hints` are where each talker is heard at all. The count `is_sure` if each is heard alone, from a direction."""

    turns: list[Turn]
    hints: list[Turn]
    is_sure: bool


def find_turns(meeting: Meeting, num_talkers: int, dereverberate: bool) -> Found:
    """Talkers are named 1, 2 and so on, in the order in which they first speak. A `num_talkers` of 0 is unknown."""
    has_places = len(meeting.usable_channels) > 1
    least = num_talkers if has_places else 1
    places: list[Place] = []
    turns: list[Turn] = []
    hints: list[Turn] = []
    alone: list[int] = []  # frames, of each class
    is_disputed = []
    for block in _blocks(meeting, dereverberate):
        is_one = num_talkers == 1 or len(block.window.channels) == 1
        share = block.is_speech[None].astype(float) if is_one else block.discover(num_talkers)
        numbers = range(len(alone), len(alone) + len(share))
        alone += _frames_alone(share).tolist()
        turns += _block_turns(meeting, list(map(str, numbers)), block.window.first, share)
        hints += _hints(meeting, list(map(str, numbers)), block.window.first, share)
        least = max(least, block.least)
        is_disputed.append(block.is_disputed)
        places = united(places + block.places(share, numbers), least, SAME_PLACE)
    if num_talkers or not has_places:
        places = united(places, least, -np.inf)
    place_of = {str(member): number for number, place in enumerate(places) for member in place.members}
    order = list(dict.fromkeys(place_of[turn.talker] for turn in sorted(turns, key=lambda turn: turn.start)))
    names = {place: f"{number:0{len(str(len(order)))}d}" for number, place in enumerate(order, 1)}

    def named(found: list[Turn]) -> list[Turn]:
        return [turn._replace(talker=names[place_of[turn.talker]]) for turn in found if place_of[turn.talker] in names]

    frames = [sum(alone[member] for member in places[place].members) for place in order]
    are_heard_alone = min(frames, default=0) >= _SURE_COUNT_SECONDS * meeting.frames.per_second
    is_sure = len(order) < 2 or (are_heard_alone and not all(is_disputed))
    return Found(as_utterances(meeting, named(turns)), named(hints), is_sure)


def mend_turns(meeting: Meeting, guide: Sequence[Turn], dereverberate: bool) -> list[Turn]:
    """A diariser's turns, with the edges, overlaps and labels that the array hears."""
    found = find_turns(meeting, 0, dereverberate)
    return as_utterances(meeting, mended(guide, found.turns, found.hints))
