"""Made-up noises and channels. They stand in for the sounds that the few training recordings lack."""

from collections.abc import Callable

import numpy as np
from scipy import fft, signal

RATE = 16000
Random = np.random.Generator


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _normal(random: Random, length: int) -> np.ndarray:
    return random.standard_normal(length, np.float32)


def wander(random: Random, length: int, seconds: float) -> np.ndarray:
    """A random line of about unit deviation, with a corner every so many seconds."""
    corners = int(length / RATE / seconds) + 2
    coarse = np.interp(np.linspace(0, corners - 1, length // 16 + 1), np.arange(corners), _normal(random, corners))
    return np.repeat(coarse.astype(np.float32), 16)[:length]


def decibels(values: np.ndarray) -> np.ndarray:
    return np.exp(np.float32(np.log(10) / 20) * values.astype(np.float32))


def random_response(random: Random, length: int, ripple_db: float, tilt_db: float = 0.0) -> np.ndarray:
    """Amplitudes for the real FFT of `length` samples: ripples, on a tilt in dB an octave."""
    octaves = np.linspace(0, 6.5, 200)
    corners = int(random.integers(4, 24))
    curve = np.interp(octaves, np.linspace(0, 6.5, corners), ripple_db * _normal(random, corners)) + tilt_db * octaves
    hertz = np.linspace(0, RATE / 2, length // 32 + 1)
    return np.repeat(decibels(np.interp(np.log2(1 + hertz / 90), octaves, curve)), 16)[: length // 2 + 1]


def filtered(samples: np.ndarray, response: np.ndarray) -> np.ndarray:
    return fft.irfft(fft.rfft(samples) * response, len(samples))


def room_response(random: Random, length: int, direct_db: float) -> np.ndarray:
    """The spectrum of a direct sound and a decaying tail, `direct_db` weaker."""
    seconds = random.uniform(0.15, 0.9)
    time = np.arange(int(seconds * RATE)) / RATE
    tail = _normal(random, len(time)) * decibels(-60 * time / seconds) * (time > random.uniform(0.002, 0.02))
    tail *= 10 ** (-direct_db / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return fft.rfft(tail, length)


def whispered(random: Random, speech: np.ndarray) -> np.ndarray:
    """Random phases, in frames too short to hold a pitch, and little below the first formant."""
    size = int(random.choice([64, 96, 128]))
    hertz, _, spectra = signal.stft(speech, RATE, nperseg=size)
    shape = np.minimum(hertz / random.uniform(300, 900), 1)[:, None] ** 2
    spectra = np.abs(spectra) * shape * np.exp(2j * np.pi * random.random(spectra.shape))
    return signal.istft(spectra, nperseg=size)[1][: len(speech)].astype(np.float32)


def monotone(random: Random, speech: np.ndarray) -> np.ndarray:
    """One pulse for each frame, as from a simple synthesiser or an artificial larynx."""
    period = int(RATE / log_uniform(random, 80, 220))
    spectra = np.abs(signal.stft(speech, nperseg=2 * period)[2])
    centred = spectra * (-1.0) ** np.arange(len(spectra))[:, None]
    return signal.istft(centred, nperseg=2 * period)[1][: len(speech)].astype(np.float32)


def coloured(random: Random, length: int) -> np.ndarray:
    response = random_response(random, length, random.uniform(1, 7), random.uniform(-9, 2))
    return fft.irfft(_normal(random, 2 * len(response)).view(np.complex64) * response, length)


def wind(random: Random, length: int) -> np.ndarray:
    """Layers of shaped noise that swell apart, as roads, fans, rain and passing vehicles do."""
    layers = [coloured(random, length) for _ in range(random.integers(1, 4))]
    swells = (wander(random, length, log_uniform(random, 0.08, 4)) * log_uniform(random, 0.3, 8) for _ in layers)
    return np.sum([layer / layer.std() * decibels(swell) for layer, swell in zip(layers, swells, strict=True)], axis=0)


def knocks(random: Random, length: int) -> np.ndarray:
    """Decaying bursts, at random or in volleys: clatter, rails, typing, hammering."""
    envelope = np.zeros(length, np.float32)
    period = log_uniform(random, 0.05, 1.5)
    decay = log_uniform(random, 0.003, 0.15)
    regular = random.random() < 0.5
    gaps = np.full(400, period) if regular else random.exponential(period, 400)
    gaps += (random.random(400) < 0.15) * random.uniform(0, 1.5, 400)
    shape = np.exp(-np.arange(int(7 * decay * RATE), dtype=np.float32) / np.float32(decay * RATE))
    for start in (RATE * (np.cumsum(gaps) - gaps[0] * random.random())).astype(int):
        part = envelope[start : start + len(shape)]
        part += shape[: len(part)] * 10 ** (random.normal(0, 1.5 if regular else 6) / 20)
    carrier = coloured(random, length)
    carrier /= carrier.std()
    if random.random() < 0.4:
        time = np.arange(length) / RATE
        for _ in range(random.integers(1, 6)):
            carrier += random.uniform(0.5, 4) * sine(log_uniform(random, 300, 7000) * time)
    return (envelope + np.float32(log_uniform(random, 0.002, 0.1))) * carrier


def sine(turns: np.ndarray) -> np.ndarray:
    return np.sin((turns % 1).astype(np.float32) * np.float32(2 * np.pi))


def waveform(random: Random, highest_pitch: float, tilt_db: float, ripple_db: float = 6) -> np.ndarray:
    """One period, with random harmonics that stay below half the rate."""
    numbers = np.arange(1, max(min(int(RATE / 2 / highest_pitch), 200), 1) + 1)
    amplitudes = decibels(tilt_db * np.log2(numbers) + random.normal(0, ripple_db, len(numbers)))
    return fft.irfft(np.r_[0, amplitudes * np.exp(2j * np.pi * random.random(len(numbers)))], 4096).astype(np.float32)


def played(period: np.ndarray, pitch: np.ndarray) -> np.ndarray:
    return period[(np.cumsum(pitch, dtype=np.float64) * (len(period) / RATE)).astype(int) % len(period)]


def engine(random: Random, length: int) -> np.ndarray:
    """A hum or whine whose pitch drifts, over noise that throbs with it."""
    drift = wander(random, length, random.uniform(1, 5)) * log_uniform(random, 0.002, 0.2)
    pitch = log_uniform(random, 15, 900) * np.exp(drift)
    tone = played(waveform(random, pitch.max(), random.uniform(-9, 0)), pitch)
    hiss = coloured(random, length)
    throb = 1 + random.uniform(0, 0.9) * sine(np.cumsum(pitch, dtype=np.float64) / RATE / random.integers(1, 20))
    return tone / tone.std() + hiss / hiss.std() * throb * log_uniform(random, 0.1, 3)


def alarm(random: Random, length: int) -> np.ndarray:
    """Sirens, beeps and ringing."""
    swing = sine(np.arange(length) / RATE * log_uniform(random, 0.2, 12))
    pitch = log_uniform(random, 400, 3500) * np.exp(
        random.uniform(0, 0.3) * (np.sign(swing) if random.random() < 0.5 else swing)
    )
    sounding = sine(np.arange(length) / RATE * log_uniform(random, 0.3, 5)) > random.uniform(-1.5, 0.6)
    return played(waveform(random, pitch.max(), random.uniform(-20, -3)), pitch) * sounding


def music(random: Random, length: int) -> np.ndarray:
    """A few voices that play notes of one scale to one beat, sometimes with drums."""
    sound = np.zeros(length, np.float32)
    beat = int(RATE * random.uniform(0.12, 0.5))
    root = log_uniform(random, 55, 110)
    for _ in range(random.integers(2, 6)):
        lowest = root * 2 ** random.integers(4)
        size = beat * int(random.choice([1, 1, 2, 4]))
        period = waveform(random, 2 * lowest, random.uniform(-14, -4))
        time = np.arange(size) / RATE
        shape = np.exp(-time / log_uniform(random, 0.1, 3)) * np.minimum(time / log_uniform(random, 0.003, 0.08), 1)
        notes = lowest * 2 ** (random.choice([0, 2, 4, 5, 7, 9, 11, 12], length // size + 1) / 12)
        voice = played(period / period.std(), np.repeat(notes, size)[:length])
        sound += voice * np.resize(shape.astype(np.float32), length) * random.uniform(0.3, 1)
    if random.random() < 0.5:
        drum = coloured(random, length)
        shape = np.exp(-np.arange(2 * beat) / RATE / random.uniform(0.02, 0.1))
        sound += drum / drum.std() * np.resize(shape.astype(np.float32), length) * random.uniform(1, 4)
    return sound


# Each with its share of the synthetic noise.
NOISES: dict[Callable[[Random, int], np.ndarray], float] = {
    wind: 0.47,
    knocks: 0.25,
    engine: 0.16,
    music: 0.07,
    alarm: 0.05,
}
