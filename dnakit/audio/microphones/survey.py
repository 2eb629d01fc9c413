"""What the channels are: microphones in one place, copies, dead ones, or the parties of a call.

This only decides which are beamformed together. Whether a channel is heard is the mixer's decision.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dnakit.audio.spatial.algebra import TINY, power
from dnakit.audio.spatial.frames import Frames

SPEECH_HERTZ = (200, 3400)
_DEAD = 1e-7  # of a channel's loud frames' power
_CLIPPED_SHARE = 0.003
_NEAR_PEAK = 0.97  # a codec, or taking off an offset, leaves the flat tops uneven
# Contrast is how far a channel's loud frames lie above its quiet ones. Steady noise has a few decibels.
_EVENTFUL_DB = 9
_TOO_GOOD_DB = 15  # above the other microphones of an array
_WORTH_A_CHANGE_DB = 3
# A sound stands so far above a bin's quiet frames, and is lacking where a channel has this share of its usual part.
_EVENT = 30
_LACKING = 0.02
_RINGING_FRAMES = 11  # for which a microphone goes on hearing what has ended in a dry channel
_MOST_LACKING = 0.08  # of the events' energy
_TOO_QUIET = 0.25  # of the loudest microphone's power over its background
# In one room, the difference between two microphones' levels swings by less than this.
_SWING_DB = 26
_COHERENT = 0.02  # above what chance gives
_CHANCE = 3.0  # over the number of frames
_LEAST_FRAMES = 8
_FRAMES_TO_DOUBT = 60
_COPY = 0.995
SILENT = "is silent"
_A_COPY = "is a copy of another"
_WORSE = "is noisier than the array's own processed channel"
HARMLESS = (SILENT, _A_COPY, _WORSE)


class ChannelPlan(NamedTuple):
    """The microphones of each place, with the reference first and the main place first."""

    groups: list[tuple[int, ...]]
    references: np.ndarray  # for every channel, that of its place
    left_out: dict[int, str]  # those that are in no group, with the reason

    @property
    def order(self) -> list[int]:
        """All channels, the most trusted first."""
        return [*(channel for group in self.groups for channel in group), *self.left_out]


def is_coherent(coherence: float, frames: int) -> bool:
    """`coherence` is the mean over the bins of the squared mean of the phase differences, over so many frames."""
    return coherence > _COHERENT + _CHANCE / max(frames, 1)


def clipped(samples: np.ndarray) -> np.ndarray:
    """For each channel of (channels, n), whether it spends a notable time at its peak."""
    peaks = [np.mean(np.abs(signal) > _NEAR_PEAK * np.abs(signal).max(initial=0)) for signal in samples]
    return np.array(peaks) > max(_CLIPPED_SHARE, 16 / samples.shape[1])


class Survey:
    """A stretch of all channels (bins, channels, frames), as far as it lies in the band of speech."""

    def __init__(self, spectra: np.ndarray, frames: Frames) -> None:
        self._spectra = spectra[slice(*np.searchsorted(frames.hertz, SPEECH_HERTZ))]
        self.powers = power(self._spectra).mean(axis=0, dtype=np.float64)  # (channels, frames)
        self.is_live = self.powers > _DEAD * np.quantile(self.powers, 0.95, axis=1, keepdims=True) + TINY
        self._levels_db = 10 * np.log10(self.powers + TINY)
        self._contrasts_db = np.array([self._contrast_db(channel) for channel in range(len(self.powers))])

    def _contrast_db(self, channel: int) -> float:
        levels_db = self._levels_db[channel, self.is_live[channel]]
        return float(np.ptp(np.quantile(levels_db, [0.15, 0.95]))) if len(levels_db) else 0.0

    def _shared(self, first: int, second: int) -> tuple[np.ndarray, np.ndarray]:
        both = self.is_live[first] & self.is_live[second]
        return self._spectra[:, first, both], self._spectra[:, second, both]

    def _coherence(self, first: int, second: int) -> float:
        """Of the phases alone, so that every frame and every bin counts alike."""
        one, other = self._shared(first, second)
        products = one * other.conj()
        return float(power((products / (np.abs(products) + TINY)).mean(axis=1)).mean())

    def are_copies(self, first: int, second: int) -> bool:
        """Whether one is the other times a number."""
        one, other = (part.astype(np.complex128) for part in self._shared(first, second))
        return bool(np.vdot(one, other).real ** 2 > _COPY * power(one).sum() * power(other).sum())

    def _is_processed(self, first: int, second: int) -> bool:
        """Whether one is what a device has made of the other: far quieter in the pauses, and lacking nothing."""
        worse, better = sorted((first, second), key=lambda channel: self._contrasts_db[channel])
        is_cleaner = self._contrasts_db[better] > self._contrasts_db[worse] + _TOO_GOOD_DB
        return bool(is_cleaner and self._hears_all(better, worse) and self._hears_all(worse, better))

    def are_together(self, first: int, second: int) -> bool | None:
        """Whether they hear the same sounds in one place. None if this stretch cannot tell."""
        both = self.is_live[first] & self.is_live[second]
        count = int(both.sum())
        if count < _LEAST_FRAMES:
            take_turns = min((self.is_live[channel] & ~both).sum() for channel in (first, second)) >= _LEAST_FRAMES
            return False if take_turns else None
        differences_db = (self._levels_db[first] - self._levels_db[second])[both]
        if np.ptp(np.quantile(differences_db, [0.05, 0.95])) > _SWING_DB and not self._is_processed(first, second):
            return False
        coherence = self._coherence(first, second)
        if is_coherent(coherence, count):
            return True
        if is_coherent(2 * coherence, count):
            return None  # as in a room that reverberates much
        is_eventful = max(self._contrasts_db[first], self._contrasts_db[second]) > _EVENTFUL_DB
        return False if is_eventful and count >= _FRAMES_TO_DOUBT else None

    def labels(self, channels: Sequence[int], earlier: np.ndarray) -> np.ndarray:
        """A label for every channel, equal for those in one place. Where nothing tells, the `earlier` labels hold."""
        labels = earlier.copy()
        rest = list(channels)
        while rest:
            anchor = rest.pop(0)
            labels[anchor] = anchor
            for channel in list(rest):
                verdict = self.are_together(anchor, channel)
                if verdict or (verdict is None and earlier[anchor] == earlier[channel]):
                    labels[channel] = anchor
                    rest.remove(channel)
        return labels

    def _hears_all(self, channel: int, microphone: int) -> bool:
        """Whether it has all that stands out in the microphone. Playback lacks the talker."""
        own, heard = (power(part) for part in self._shared(channel, microphone))
        own = ndimage.maximum_filter1d(own, _RINGING_FRAMES, origin=_RINGING_FRAMES // 2) if own.size else own
        events = heard * (heard > _EVENT * np.quantile(heard, 0.15, axis=1, keepdims=True)) if heard.size else heard
        usual = (own * (events > 0)).sum(axis=1, keepdims=True) / (events.sum(axis=1, keepdims=True) + TINY)
        return bool(events[own < _LACKING * usual * events].sum() < _MOST_LACKING * events.sum())

    def _without_outliers(self, members: list[int], is_clipped: np.ndarray, left_out: dict[int, str]) -> list[int]:
        """No linear filter explains clipping, or what a USB array makes of its microphones. That one leads alone."""
        usual_db = np.median(self._contrasts_db[members])
        for channel in members:
            if is_clipped[channel] and not is_clipped[members].all():
                left_out[channel] = "is clipped, unless it alone holds speech"
            elif len(members) > 2 and self._contrasts_db[channel] > usual_db + _TOO_GOOD_DB:
                if self._hears_all(channel, min(members, key=lambda other: abs(self._contrasts_db[other] - usual_db))):
                    left_out |= {other: _WORSE for other in members if other != channel}
                    return [channel]
                left_out[channel] = "looks like playback, unless it alone holds speech"
        return [channel for channel in members if channel not in left_out] or members

    def _best_first(self, members: list[int], named: int, earlier: int) -> list[int]:
        """The reference is there nearly all the time, is about as loud as any, and has the most contrast."""
        if named in members:
            return sorted(members, key=lambda channel: channel != named)
        live_frames = self.is_live.sum(axis=1)
        is_lasting = live_frames >= 0.9 * live_frames[members].max()
        loudness = np.ptp(np.quantile(self.powers, [0.15, 0.95], axis=1), axis=0)
        is_quiet = loudness < _TOO_QUIET * loudness[members].max()
        merits = self._contrasts_db + _WORTH_A_CHANGE_DB * (np.arange(len(live_frames)) == earlier)
        return sorted(members, key=lambda channel: (not is_lasting[channel], is_quiet[channel], -merits[channel]))

    def _group(
        self, together: list[int], is_clipped: np.ndarray, named: int, earlier: int, left_out: dict[int, str]
    ) -> tuple[int, ...]:
        usable = self._without_outliers(together, is_clipped, left_out)
        if named in together and named not in usable:
            usable.append(named)
        members: list[int] = []
        for channel in self._best_first(usable, named, earlier):
            if any(self.are_copies(member, channel) for member in members):
                left_out[channel] = _A_COPY
            else:
                members.append(channel)
                left_out.pop(channel, None)
        return tuple(members)

    def plan(
        self,
        live: Sequence[int],
        labels: np.ndarray,
        is_clipped: np.ndarray,
        named: int,
        earlier: int,
        has_talked: Callable[[int], bool],
    ) -> ChannelPlan:
        """`named` is the user's reference and `earlier` the last one, or -1."""
        live = live or [max(earlier, 0)]
        left_out = {channel: SILENT for channel in range(len(labels)) if channel not in live}
        references = np.arange(len(labels))
        groups = {}
        for label in np.unique(labels[live]):
            together = [channel for channel in live if labels[channel] == label]
            group = self._group(together, is_clipped, named, earlier, left_out)
            references[together] = group[0]
            groups[group[0]] = group
        ranked = [groups[reference] for reference in self._best_first(list(groups), named, earlier)]
        if len(ranked) > 1:
            ranked.sort(key=lambda group: (not has_talked(group[0]), len(group) == 1, named not in group, -len(group)))
        # A silent channel is watched as the main group's are, in case it comes back.
        references[[channel for channel in left_out if channel not in live]] = ranked[0][0]
        return ChannelPlan(ranked, references, left_out)
