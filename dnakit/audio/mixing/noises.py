"""Synthetic noises. Each is a function of (length in samples, rate, generator); the scale is arbitrary."""

from collections.abc import Callable

import numpy as np
from scipy.signal import butter, lfilter, sosfilt

from dnakit.audio.mixing.channels import band_limit

# Yao and Nakamura's noises swing between SNRs of 0 and 20.4 dB.
_QUIET = 10 ** (-20.4 / 20)


def white(length: int, rate: int, generator: np.random.Generator) -> np.ndarray:
    return band_limit(generator.standard_normal(length), rate)


def flat(length: int, rate: int, generator: np.random.Generator) -> np.ndarray:
    """Universal Compensation's training noise: white, low-passed at 3.5 kHz of a 4 kHz band."""
    return sosfilt(butter(4, 0.875, output="sos"), generator.standard_normal(length))


def chirp(length: int, rate: int, generator: np.random.Generator) -> np.ndarray:
    """White noise whose level swings ever faster, from 0.02 to 0.25 Hz in each minute."""
    frequency = 0.02 + 0.23 * (np.arange(length) / rate % 60) / 60
    swing = 0.5 + 0.5 * np.cos(2 * np.pi * (np.cumsum(frequency) / rate + generator.random()))
    return white(length, rate, generator) * (_QUIET + (1 - _QUIET) * swing)


def rectangular(length: int, rate: int, generator: np.random.Generator, seconds: float = 5) -> np.ndarray:
    """White noise that is loud and quiet in turn, for so many seconds each."""
    loud = (np.arange(length) / rate / (2 * seconds) + generator.random()) % 1 < 0.5
    return white(length, rate, generator) * np.where(loud, 1, _QUIET)


def slow_steps(length: int, rate: int, generator: np.random.Generator) -> np.ndarray:
    return rectangular(length, rate, generator, seconds=20)


def ringtone(length: int, rate: int, generator: np.random.Generator) -> np.ndarray:
    """A repeating tune of pure tones between 0.9 and 2.7 kHz."""
    tune = 880 * 2 ** (generator.choice([0, 2, 4, 7, 9, 12, 14, 16, 19], 13) / 12)
    frequency = tune[(np.arange(length) / rate / 0.15).astype(int) % len(tune)]
    return np.sin(2 * np.pi * np.cumsum(frequency) / rate)


def simulated_car(length: int, rate: int, generator: np.random.Generator) -> np.ndarray:
    """Road and wind noise that drift, a step in level every 15 s or so, and a knock every 4 s or so."""
    time = np.arange(length) / rate
    seconds = length // rate + 2

    def drift(deviation_db: float) -> np.ndarray:
        walk = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], generator.standard_normal(seconds))
        return np.interp(time, np.arange(seconds), 10 ** (deviation_db * walk / 20))

    road = sosfilt(butter(2, 250, fs=rate, output="sos"), generator.standard_normal(length)) * drift(3)
    wind = sosfilt(butter(1, 1000, fs=rate, output="sos"), generator.standard_normal(length)) * 0.08 * drift(4)
    surfaces = 10 ** (generator.uniform(-5, 5, seconds) / 20)
    noise = (road + wind) * surfaces[np.cumsum(generator.random(seconds) < 1 / 15)[time.astype(int)] % seconds]
    knock = np.exp(-np.arange(rate // 8) / (0.02 * rate))
    for start in generator.integers(length, size=seconds // 4):
        part = noise[start : start + len(knock)]
        part *= 1 + generator.uniform(2, 5) * knock[: len(part)]
    return band_limit(noise, rate)


SYNTHETIC_NOISES: dict[str, Callable[[int, int, np.random.Generator], np.ndarray]] = {
    function.__name__: function for function in (white, flat, chirp, rectangular, slow_steps, ringtone, simulated_car)
}


def join_smoothly(parts: list[np.ndarray], overlap: int) -> np.ndarray:
    """Join with equal-power cross-fades, so that a seam is no abrupt change for a tracker to find."""
    joined = parts[0]
    for part in parts[1:]:
        size = min(overlap, len(joined) // 2, len(part) // 2)
        angle = np.linspace(0, np.pi / 2, size)
        seam = joined[len(joined) - size :] * np.cos(angle) + part[:size] * np.sin(angle)
        joined = np.concatenate([joined[: len(joined) - size], seam, part[size:]])
    return joined


def loopable(noise: np.ndarray, overlap: int) -> np.ndarray:
    """The noise with its end faded into its start, ready to be repeated."""
    middle = len(noise) // 2
    return join_smoothly([noise[middle:], noise[:middle]], overlap)
