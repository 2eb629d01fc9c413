"""For an agent's detector: a voice far below the caller's starts no turn. The network itself heeds no level."""

import math
from collections import deque

import numpy as np

from dnakit.features.options import FULL_SCALE

_PEAK_FRAMES = 25  # a frame's level is the highest of so many
# A voice 30 dB below has peaks up to here, in dB below the caller's usual level.
_BELOW = 20.0
_LOUDEST_CALLER = -14.0  # dBFS; so that nobody who shouts can drown an ordinary voice
_RISE = 0.05  # of the caller's level towards a frame's
_FALL = 0.002
# A call's first voice may be somebody else's if it is fainter than this. It is held back, in case the caller follows.
_PLAIN_CALLER = -42.0
_HELD_FRAMES = 150
_PLAIN_FRAMES = 20
_POSSIBLE = 0.3
_SURE = 0.8


class FaintVoices:
    """Samples and the probabilities of their frames may come at different times."""

    def __init__(self, hop: int) -> None:
        self._hop = hop
        self._rest = np.zeros(0, np.float32)
        self._powers: deque[float] = deque(maxlen=_PEAK_FRAMES)
        self._levels: deque[float] = deque()  # of frames whose probability is still to come
        self._held: list[tuple[float, float]] = []
        self._caller: float | None = None

    def hear(self, samples: np.ndarray) -> None:
        samples = np.concatenate([self._rest, samples / np.float32(FULL_SCALE)])
        whole = len(samples) // self._hop * self._hop
        self._rest = samples[whole:]
        for power in samples[:whole].reshape(-1, self._hop).var(axis=1).tolist():
            self._powers.append(power)
            self._levels.append(10 * math.log10(max(self._powers) + 1e-12))

    def _level(self) -> float:
        """Of the next frame, or of one just after it, so that a word's weak beginning counts."""
        level = max(self._levels[index] for index in range(min(len(self._levels), 4)))
        self._levels.popleft()
        return level

    def _judged(self, probability: float, level: float) -> float:
        if self._caller is None:
            return probability
        if level < min(self._caller, _LOUDEST_CALLER) - _BELOW:
            return 0.0
        if probability >= _SURE:
            self._caller += (_RISE if level > self._caller else _FALL) * (level - self._caller)
        return probability

    def _must_wait(self) -> bool:
        """Sets the caller's level once the frames that are held allow it."""
        probability, level = self._held[0]
        if probability < _POSSIBLE:
            return False
        sure = [level for probability, level in self._held if probability >= _SURE]
        is_plain = level >= _PLAIN_CALLER or sum(level >= _PLAIN_CALLER for level in sure) >= _PLAIN_FRAMES
        if not is_plain and len(self._held) < _HELD_FRAMES:
            return True
        self._caller = max(sure, default=None)
        return False

    def process(self, probabilities: list[float]) -> list[float]:
        """Returns those that are settled, in their order."""
        settled = []
        for probability in probabilities[: len(self._levels)]:
            self._held.append((probability, self._level()))
            if self._caller is not None or not self._must_wait():
                settled += [self._judged(*frame) for frame in self._held]
                self._held.clear()
        return settled
