"""Where in a minute of playback lies what the microphone has just heard.

How the bands' energies rise and fall is cheap to compare everywhere, and survives a room. The few best places are
then checked on the samples, by a cross-correlation with the phase transform.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from dnakit.kernels.jit import kernel_without_allocation
from dnakit.kernels.lanes import LANES, load, splat, total

HOP_SECONDS = 0.02
NUM_BANDS = 2 * LANES
_HERTZ = (200, 3400)
_RANGE = 1e-3  # of a frame's mean band power, below which a band counts as empty
_LEAST_POWER = 1.0  # of a sample, on the int16 scale
_CHANGES = (-1.0, 2.0)  # nats. A room fills in a fall, and leaves a rise
_CANDIDATES = 3
_REACH_HOPS = 2
# Deviations above chance. Unrelated speech stays below 10.
SURE = 12.0
WINDOW_HOPS = 30  # of the microphone, that are sought


class Candidate(NamedTuple):
    first: int  # the sample of the playback whose direct sound begins the stretch that was heard
    evidence: float


@kernel_without_allocation
def match_everywhere(heard: np.ndarray, played: np.ndarray, scores: np.ndarray) -> None:
    """`scores[p]` is the product of `heard` (T, bands) with the T frames of `played` from p on, over their norm."""
    for first in range(len(scores)):
        product = power = splat(0.0)
        for t in range(len(heard)):
            for band in range(0, NUM_BANDS, LANES):
                values = load(played, (first + t, band))
                product += values * load(heard, (t, band))
                power += values * values
        scores[first] = total(product) / np.sqrt(total(power) + len(heard))


class Seeker:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self.hop = round(HOP_SECONDS * rate)
        self._window = np.hanning(2 * self.hop).astype(np.float32)
        hertz = fft.rfftfreq(2 * self.hop, 1 / rate)
        self._edges = np.searchsorted(hertz, np.linspace(*_HERTZ, NUM_BANDS + 1))

    def contours(self, samples: np.ndarray) -> np.ndarray:
        """(frames, NUM_BANDS). Frame t needs the hops t to t + 2."""
        count = len(samples) // self.hop
        hops = samples[: count * self.hop].reshape(count, self.hop)
        spectra = fft.rfft(np.hstack([hops[:-1], hops[1:]]) * self._window)[:, : self._edges[-1]]
        powers = np.add.reduceat(np.square(np.abs(spectra)), self._edges[:-1], axis=1)
        logs = np.log(powers + _RANGE * powers.mean(axis=1, keepdims=True) + _LEAST_POWER * 4 * self.hop)
        changes = np.clip(np.diff(logs, axis=0), *_CHANGES)
        return np.ascontiguousarray(changes - 0.7 * changes.mean(axis=1, keepdims=True), np.float32)

    def candidates(self, heard: np.ndarray, played: np.ndarray) -> list[int]:
        """The frames of `played` at which `heard` fits best. Both are contours."""
        scores = np.empty(max(len(played) - len(heard) + 1, 0), np.float32)
        match_everywhere(heard, played, scores)
        best: list[int] = []
        while len(best) < _CANDIDATES and scores.max(initial=0) > 0:
            best.append(int(scores.argmax()))
            scores[max(best[-1] - _REACH_HOPS, 0) : best[-1] + _REACH_HOPS + 1] = 0
        return best

    @property
    def reach(self) -> int:
        """The samples by which a candidate may be off."""
        return _REACH_HOPS * self.hop

    def _faded(self, samples: np.ndarray) -> np.ndarray:
        """Two edges that cut into loud sounds would match each other."""
        faded = samples.copy()
        faded[: self.hop] *= self._window[: self.hop]
        faded[-self.hop :] *= self._window[self.hop :]
        return faded

    def checked(self, heard: np.ndarray, played: np.ndarray) -> Candidate:
        """`played` has `reach` more samples at either end, and the place counts from after the first of those."""
        size = fft.next_fast_len(len(played), real=True)
        low, high = (round(hertz * size / self._rate) for hertz in _HERTZ)
        cross = fft.rfft(self._faded(played), size)[low:high] * fft.rfft(self._faded(heard), size)[low:high].conj()
        whitened = np.pad(cross / (np.abs(cross) + 1e-20), (low, 0))
        correlation = np.abs(fft.irfft(whitened, size)[: 2 * self.reach + 1])
        chance = np.sqrt(2 * (high - low)) / size
        return Candidate(int(correlation.argmax()) - self.reach, float(correlation.max() / chance))
