"""Rooms in which a voice can stand at any distance. Distance is the direct sound's energy over the rest's, in dB."""

import numpy as np

from dnakit.lab.training.mixer import amplitude, happens
from dnakit.lab.training.recordings import Pool
from dnakit.lab.training.synthetic import RATE, Random, decibels, filtered, log_uniform, random_response

_DIRECT = RATE * 8 // 1000  # samples: the direct sound, with the reflections of a desk or a cheek
_LONGEST = RATE
_MEASURED_SHARE = 0.4
_CANDIDATES = 3


def directness_db(response: np.ndarray) -> float:
    direct, tail = np.split(response, [_DIRECT])
    return float(10 * np.log10((direct @ direct) / (tail @ tail + 1e-12)))


def _with_directness(response: np.ndarray, direct_db: float) -> np.ndarray:
    response[_DIRECT:] *= amplitude(directness_db(response) - direct_db)
    return response / np.linalg.norm(response)


class RandomRoom:
    """A measured one, or a synthetic one whose reflections thicken with time and lose their treble."""

    def __init__(self, random: Random, measured: Pool | None) -> None:
        self._random = random
        self._measured = measured if happens(random, _MEASURED_SHARE) else None
        self._seconds = log_uniform(random, 0.16, 0.9)
        self._treble_seconds = self._seconds * random.uniform(0.5, 1)
        self._mixing_seconds = random.uniform(0.01, 0.06)

    def _synthetic(self, direct_db: float) -> np.ndarray:
        random = self._random
        time = np.arange(_LONGEST) / RATE
        density = np.clip((time / self._mixing_seconds) ** 2, 0.03, 1)
        reflections = random.standard_normal(_LONGEST) * (random.random(_LONGEST) < density) / np.sqrt(density)
        hertz = np.fft.rfftfreq(_LONGEST, 1 / RATE)
        bass = filtered(reflections, 1 / (1 + (hertz / 2000) ** 2))
        tail = bass * decibels(-60 * time / self._seconds)
        tail += (reflections - bass) * decibels(-60 * time / self._treble_seconds)
        # A mouth sends its treble forwards, so the room gets less of it.
        tail = filtered(tail, random_response(random, _LONGEST, 1.5, random.normal(-0.7, 0.8)))
        tail[: int(RATE * random.uniform(0.001, 0.008))] = 0
        response = (tail / np.linalg.norm(tail) / amplitude(direct_db)).astype(np.float32)
        response[0] = 1
        for _ in range(random.integers(3)):
            response[random.integers(3, 60)] += random.normal(0, 0.25)
        return response

    def response(self, direct_db: float) -> np.ndarray:
        """An impulse response of unit energy. A measured one is chosen to need little change."""
        if self._measured is None:
            return _with_directness(self._synthetic(direct_db), direct_db)
        candidates = [self._measured.draw(self._random)[:_LONGEST] for _ in range(_CANDIDATES)]
        nearest = min(candidates, key=lambda response: abs(directness_db(response) - direct_db))
        return _with_directness(nearest.astype(np.float32), direct_db)
