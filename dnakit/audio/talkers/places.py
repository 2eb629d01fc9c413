"""Where a talker is, as the microphones hear it, and whether two such places are one."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from dnakit.audio.spatial.algebra import TINY, power, scatter
from dnakit.audio.spatial.mixture import packed
from dnakit.audio.talkers.meeting import Window

SAME_PLACE = 0.8  # the least likeness
_SURELY_SAME = 0.94
_SAME_BESIDE_BACKGROUND = 0.45
_RUN_FRAMES = 12  # longer than a frame's overlap and the first echoes, so that the halves err independently
_AMPLE_COUNT = 30  # frames, beyond which a bin's estimate gains little


def directions_in(window: Window) -> np.ndarray:
    """Unit vectors (bins, channels, frames)."""
    return window.spectra / np.sqrt(power(window.spectra).sum(axis=1, keepdims=True) + TINY)


def signatures(scatters: np.ndarray) -> np.ndarray:
    """Packed, and less what is the same from every direction."""
    size = scatters.shape[-1]
    traces = np.einsum("...cc->...", scatters).real[..., None, None]
    return packed(scatters - traces * np.eye(size, dtype=np.float32) / size)


def background_in(window: Window, directions: np.ndarray) -> np.ndarray:
    return signatures(scatter(directions, np.square(1 - window.speech)))


def _cosine(mine: np.ndarray, theirs: np.ndarray, weights: np.ndarray) -> float:
    """Each has two halves, whose product stands for its squared norm."""
    norms = [max(np.sum(weights * halves[0] * halves[1], dtype=float), TINY) for halves in (mine, theirs)]
    return float(np.sum(weights * mine.mean(axis=0) * theirs.mean(axis=0)) / np.sqrt(norms[0] * norms[1]))


@dataclass
class Place:
    """Sums (2, bins, M^2) over two halves of the frames in which one talker is alone, and their weights.

    Without the halves, a talker who says little would seem unlike themselves: the errors of a sum add to its norm.
    """

    sums: np.ndarray
    counts: np.ndarray
    background: np.ndarray  # (bins, M^2) the same sum for all that is no speech
    members: list[int] = field(default_factory=list)  # the numbers of the classes that it unites

    @classmethod
    def of(
        cls,
        window: Window,
        directions: np.ndarray,
        background: np.ndarray,
        is_alone: np.ndarray,
        channels: int,
        number: int,
    ) -> "Place":
        """`channels` is the meeting's number of them. Those that the window lacks get no weight."""
        frames = np.flatnonzero(is_alone)
        entries = (window.channels[:, None] * channels + window.channels).ravel()
        sums, counts = np.zeros((2, 2, len(directions), channels**2), np.float32)
        place = cls(sums, counts, np.zeros_like(sums[0]), [number])
        place.background[:, entries] = background
        for half in range(2):
            chosen = frames[np.arange(len(frames)) // _RUN_FRAMES % 2 == half]
            weights = np.square(window.speech[:, chosen])
            place.sums[half][:, entries] = signatures(scatter(directions[..., chosen], weights))
            place.counts[half][:, entries] = weights.sum(axis=1, keepdims=True)
        return place

    def __add__(self, other: "Place") -> "Place":
        sums = self.sums + other.sums, self.counts + other.counts, self.background + other.background
        return Place(*sums, self.members + other.members)

    def likeness(self, other: "Place") -> float:
        """The cosine of the two mean signatures, about 1 for one place however little was said there."""
        mine = self.sums / (self.counts + TINY)
        theirs = other.sums / (other.counts + TINY)
        weights = 1 / ((1 / (self.counts + 1e-6) + 1 / (other.counts + 1e-6)).sum(axis=0) + 4 / _AMPLE_COUNT)
        likeness = _cosine(mine, theirs, weights)
        if not SAME_PLACE < likeness < _SURELY_SAME:
            return likeness
        # Where noise hides all but the low bins, every place sounds much like the room. So that part is taken out.
        common = self.background + other.background
        common /= np.linalg.norm(common, axis=1, keepdims=True) + TINY
        mine, theirs = (means - (means * common).sum(axis=2, keepdims=True) * common for means in (mine, theirs))
        return likeness if _cosine(mine, theirs, weights) > _SAME_BESIDE_BACKGROUND else SAME_PLACE * likeness


def united(places: list[Place], least: int, threshold: float) -> list[Place]:
    """The most alike become one, while they are above the threshold and more than `least` are left."""
    left = dict(enumerate(places))
    likeness = {(a, b): left[a].likeness(left[b]) for a, b in combinations(left, 2)}
    while len(left) > max(least, 1) and max(likeness.values()) > threshold:
        kept, gone = max(likeness, key=likeness.__getitem__)
        left[kept] = left[kept] + left.pop(gone)
        likeness = {pair: value for pair, value in likeness.items() if gone not in pair}
        likeness |= {(a, b): left[a].likeness(left[b]) for a, b in likeness if kept in (a, b)}
    return list(left.values())
