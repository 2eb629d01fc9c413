"""Made-up loudspeakers, clocks and microphones: all that makes an echo more than a filtered playback."""

import numpy as np
from scipy import fft, signal

from dnakit.lab.training.synthetic import RATE, Random, decibels, filtered, log_uniform, random_response, wander


def _low_pass(samples: np.ndarray, seconds: float) -> np.ndarray:
    kept = np.exp(-1 / (seconds * RATE))
    return signal.lfilter([1 - kept], [1, -kept], samples).astype(np.float32)


def _peaks_at_one(samples: np.ndarray) -> np.ndarray:
    return samples / np.float32(np.quantile(np.abs(samples[::7]), 0.995) + 1e-9)


def envelope(samples: np.ndarray) -> np.ndarray:
    """Over some 50 ms, and near 1 at the peaks."""
    return _peaks_at_one(_low_pass(np.abs(samples), 0.05))


def colour(random: Random, length: int, lowest: float) -> np.ndarray:
    """The spectrum of a resonant filter of least phase, which passes little below `lowest` hertz."""
    size = 1024
    hertz = fft.rfftfreq(size, 1 / RATE)
    amplitudes = random_response(random, size, random.uniform(1, 7), random.normal(0, 1.5))
    cepstrum = fft.irfft(np.log(amplitudes / np.sqrt(1 + (lowest / (hertz + 20)) ** 4)))
    cepstrum[1 : size // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    return fft.rfft(fft.irfft(np.exp(fft.rfft(cepstrum))).astype(np.float32), length)


def compressed(random: Random, samples: np.ndarray) -> np.ndarray:
    """A compressor or limiter, of one band or of two."""
    parts = [samples]
    if random.random() < 0.4:
        bass = _low_pass(samples, 1 / (2 * np.pi * log_uniform(random, 200, 2000)))
        parts = [bass, samples - bass]
    output = np.zeros_like(samples)
    for part in parts:
        envelope = np.sqrt(_low_pass(np.square(part), log_uniform(random, 0.003, 0.3)))
        over = np.maximum(_peaks_at_one(envelope) / log_uniform(random, 0.05, 0.7), 1)
        output += part * over ** np.float32(-random.uniform(0.3, 1))
    return output


def distorted(random: Random, samples: np.ndarray) -> np.ndarray:
    """An amplifier that clips, or a cone whose excursion bends all that it plays."""
    driven = _peaks_at_one(samples) * np.float32(log_uniform(random, 0.5, 6))
    kind = random.integers(3)
    if kind == 0:
        return np.clip(driven, -random.uniform(0.6, 1.4), 1)
    if kind == 1:
        return np.tanh(driven + np.float32(random.uniform(0, 0.5)))
    excursion = _peaks_at_one(_low_pass(samples, 1 / (2 * np.pi * log_uniform(random, 100, 900))))
    bend = excursion * np.float32(random.uniform(0, 0.8)) - np.square(excursion) * np.float32(random.uniform(0, 0.8))
    return driven * (1 + np.tanh(bend))


def rattling(random: Random, samples: np.ndarray) -> np.ndarray:
    """A case that buzzes when the sound is loud."""
    force = np.maximum(np.abs(_peaks_at_one(samples)) - np.float32(random.uniform(0, 0.5)), 0)
    buzz = filtered(force * random.standard_normal(len(samples), np.float32), colour(random, len(samples), 1000))
    return samples + buzz * np.float32(samples.std() / (buzz.std() + 1e-9) * log_uniform(random, 0.01, 0.3))


def jittered(random: Random, samples: np.ndarray) -> np.ndarray:
    """A clock that drifts and wavers, and buffers that slip. Large slips last until they would be found."""
    length = len(samples)
    late = np.arange(length) * random.normal(0, 60e-6)
    late += wander(random, length, log_uniform(random, 0.2, 3)) * log_uniform(random, 0.01, 1)
    if random.random() < 0.4:
        late[random.integers(length) :] += random.normal(0, 20)
    if random.random() < 0.25:
        start = int(random.integers(length))
        late[start : start + int(RATE * random.uniform(0.2, 0.8))] += random.normal(0, 500)
    finer = signal.resample_poly(samples, 4, 1)
    return np.interp(4 * (np.arange(length) - late), np.arange(len(finer)), finer).astype(np.float32)


def volume(random: Random, length: int) -> np.ndarray:
    """A knob that is turned, or an automatic gain."""
    if random.random() < 0.5:
        return decibels(wander(random, length, log_uniform(random, 0.1, 3)) * random.uniform(0.5, 4))
    gains = np.ones(length, np.float32)
    gains[random.integers(length) :] = 10 ** (random.uniform(-12, 12) / 20)
    return _low_pass(gains, 0.005)
