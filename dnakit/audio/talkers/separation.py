"""Guided source separation: Boeddeker and others, CHiME-5 workshop, 2018.

The turns say who may be talking, which gives each talker a class in a spatial mixture. Its posteriors are the masks
of an MVDR filter. One mixture serves all the turns of a window, where the reference method fits one for each turn.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dnakit.audio.microphones.alignment import advanced
from dnakit.audio.spatial.adaptive_mvdr import against_changing_interference
from dnakit.audio.spatial.algebra import diagonal, power, scatter
from dnakit.audio.spatial.mixture import SpatialMixture
from dnakit.audio.talkers.meeting import Meeting, Window
from dnakit.audio.talkers.turns import Turn

# A window holds at most so many samples of all channels, beside its context.
_WINDOW_SAMPLES = 8_000_000
_WINDOW_SECONDS = (10, 60)
_CONTEXT_SHARE = 0.1
_MARGIN_SECONDS = 0.2  # of a turn, in which its talker may still be heard
_GUIDED_ITERATIONS = 5
_FREE_ITERATIONS = 3
_SHARE_FRAMES = 5
_LEAST_SHARE = 0.05
_GAIN_FLOORS = {2: 0.3, 3: 0.5}  # by the number of microphones. More of them null the other talkers unaided
_LOST = 0.1  # of the talker's power at the reference


class Piece(NamedTuple):
    """A turn's frames or, of a long one, those that are separated together."""

    number: int
    first: int
    stop: int


def shares(activity: np.ndarray, frames: int) -> np.ndarray:
    """Each talker's share of the speech around each frame, from (talkers, frames)."""
    smoothed = np.maximum(ndimage.uniform_filter1d(activity, frames, mode="constant"), 0)
    return (smoothed + 1e-6) / (smoothed + 1e-6).sum(axis=0)


def posteriors_of(window: Window, is_allowed: np.ndarray) -> np.ndarray:
    """(talkers, bins, frames), where `is_allowed` (talkers, frames) says who may be talking."""
    mixture = SpatialMixture(window.spectra, window.speech)
    weights = is_allowed / np.maximum(is_allowed.sum(axis=0), 1)
    for _ in range(_GUIDED_ITERATIONS):
        activity = mixture.iterate(weights)
    # Talkers pause within their turns, and all bins together show when.
    for _ in range(_FREE_ITERATIONS):
        weights = is_allowed * (shares(activity, _SHARE_FRAMES) + _LEAST_SHARE)
        activity = mixture.iterate(weights)
    return mixture.posteriors(weights)


Masker = Callable[[Window, list[str], np.ndarray], np.ndarray]


class Separator:
    """`named` is the place of the reference channel among the meeting's, or -1. `masker` stands in for the mixture."""

    def __init__(self, meeting: Meeting, dereverberate: bool, named: int, masker: Masker | None = None) -> None:
        self._meeting = meeting
        self._dereverberate = dereverberate
        self._named = named
        self._masker = masker
        seconds = np.clip(_WINDOW_SAMPLES / max(len(meeting.usable_channels), 1) / meeting.rate, *_WINDOW_SECONDS)
        self._length = round(seconds * meeting.frames.per_second)

    def _span(self, turn: Turn) -> tuple[int, int]:
        frame_at = self._meeting.frame_at
        return frame_at(turn.start - _MARGIN_SECONDS), frame_at(turn.end + _MARGIN_SECONDS)

    def _pieces(self, turns: Sequence[Turn]) -> list[Piece]:
        pieces = []
        for number, (first, stop) in enumerate(map(self._span, turns)):
            edges = np.linspace(first, stop, -(-2 * (stop - first) // self._length) + 1).astype(int).tolist()
            pieces += [Piece(number, *span) for span in pairwise(edges)]
        return sorted(pieces, key=lambda piece: piece.first)

    def _batches(self, pieces: list[Piece]) -> Iterator[list[Piece]]:
        batch: list[Piece] = []
        for piece in pieces:
            if batch and piece.stop - batch[0].first > self._length:
                yield batch
                batch = []
            batch.append(piece)
        if batch:
            yield batch

    def _channel_of(self, turn: Turn) -> int:
        return self._meeting.numbers.index(turn.channel) if turn.channel is not None else self._named

    def _extracted(
        self, window: Window, masks: np.ndarray, speech: np.ndarray, part: slice, channel: int
    ) -> np.ndarray:
        """One talker's spectra (bins, frames) in a part of the window, from their masks and their covariance."""
        reference = int(np.searchsorted(window.channels, channel) if channel >= 0 else diagonal(speech).sum(0).argmax())
        order = np.roll(np.arange(len(window.channels)), -reference)
        spectra = window.spectra[:, order, part]
        masks = masks[:, part]
        output = against_changing_interference(spectra, masks, speech[:, order[:, None], order], self._meeting.frames)
        masked = spectra[:, 0] * masks
        if power(output * masks).sum() < _LOST * power(masked * masks).sum():
            output = spectra[:, 0] * np.maximum(masks, _GAIN_FLOORS[2])  # the filter has cancelled its own talker
        elif len(order) in _GAIN_FLOORS:
            output *= np.maximum(masks, _GAIN_FLOORS[len(order)])
        return output * np.float32(self._meeting.scales[window.channels[reference]])

    def _separate(self, batch: list[Piece], turns: Sequence[Turn]) -> Iterator[tuple[Piece, np.ndarray]]:
        meeting = self._meeting
        context = round(_CONTEXT_SHARE * self._length)
        first = max(batch[0].first - context, 0)
        stop = min(max(piece.stop for piece in batch) + context, meeting.num_frames)
        wanted = {self._channel_of(turns[piece.number]) for piece in batch} - {-1}
        window = meeting.window(first, stop, slice(None), self._dereverberate, wanted)
        is_allowed: dict[str, np.ndarray] = {}
        for turn, (start, end) in zip(turns, self._spans, strict=True):
            if start < stop and end > first:
                row = is_allowed.setdefault(turn.talker, np.zeros(stop - first, bool))
                row[max(start - first, 0) : end - first] = True
        talkers = list(is_allowed)
        rows = np.array(list(is_allowed.values()))
        posteriors = self._masker(window, talkers, rows) if self._masker else posteriors_of(window, rows)
        covariances = {}
        overlap = meeting.frames.size // meeting.frames.hop
        for piece in batch:
            turn = turns[piece.number]
            masks = posteriors[talkers.index(turn.talker)]
            if turn.talker not in covariances:
                frames = np.flatnonzero(is_allowed[turn.talker])
                covariances[turn.talker] = scatter(window.spectra[..., frames], np.square(masks[:, frames]))
            # Some more frames complete the samples at the piece's end.
            part = slice(piece.first - first, min(piece.stop + overlap, stop) - first)
            spectra = self._extracted(window, masks, covariances[turn.talker], part, self._channel_of(turn))
            complete = meeting.frames.synthesise(spectra)[meeting.frames.size - meeting.frames.hop :]
            yield piece, complete[: (piece.stop - piece.first) * meeting.frames.hop]

    def _cut(self, turn: Turn) -> np.ndarray:
        meeting = self._meeting
        samples = meeting.samples(round(turn.start * meeting.rate), round(turn.end * meeting.rate))
        named = self._channel_of(turn)
        return samples[named if named >= 0 else [*meeting.usable_channels, 0][0]]

    def separate(self, turns: Sequence[Turn]) -> Iterator[tuple[int, np.ndarray]]:
        """Each turn's number and its samples, about in the order of time."""
        meeting = self._meeting
        if len(meeting.usable_channels) < 2:
            yield from enumerate(map(self._cut, turns))
            return
        self._spans = list(map(self._span, turns))
        held: dict[int, list[np.ndarray]] = {}
        for batch in self._batches(self._pieces(turns)):
            for piece, samples in self._separate(batch, turns):
                held.setdefault(piece.number, []).append(samples)
                first, stop = self._spans[piece.number]
                if piece.stop == stop:
                    turn = turns[piece.number]
                    start, end = (round(time * meeting.rate) - first * meeting.frames.hop for time in turn[1:3])
                    whole = np.concatenate(held.pop(piece.number))
                    yield piece.number, advanced(whole, start, end - start)
