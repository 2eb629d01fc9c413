"""Made-up sounds with a pitch, which a network takes for a voice unless it is taught otherwise."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from dnakit.lab.training.mixer import happens, unit
from dnakit.lab.training.synthetic import (
    RATE,
    Random,
    coloured,
    decibels,
    filtered,
    log_uniform,
    played,
    random_response,
    sine,
    wander,
    waveform,
)

_SCALES = ([0, 2, 4, 5, 7, 9, 11], [0, 2, 3, 5, 7, 8, 10], [0, 2, 4, 7, 9])


def _ramps(length: int, rise: float, fall: float) -> np.ndarray:
    """From 0 to 1 and back, in so many seconds."""
    time = np.arange(length, dtype=np.float32) / RATE
    return np.minimum(1, np.minimum(time / rise, time[::-1] / fall))


def _timbre(random: Random, highest_pitch: float) -> np.ndarray:
    return unit(waveform(random, highest_pitch, random.uniform(-12, -1), ripple_db=random.choice([0, 2, 6])))


def _in_bursts(random: Random, length: int, burst: Callable[[], np.ndarray], gap_seconds: float) -> np.ndarray:
    sound = np.zeros(length, np.float32)
    position = 0
    while position < length:
        samples = burst()[: length - position]
        sound[position : position + len(samples)] = samples
        position += len(samples) + int(RATE * gap_seconds * log_uniform(random, 0.4, 2.5))
    return sound


def melody(random: Random, length: int) -> np.ndarray:
    """One instrument, as on hold or in a ring tone: plucked or held, perhaps with vibrato and glides."""
    root = log_uniform(random, 90, 700)
    scale = _SCALES[random.integers(len(_SCALES))]
    timbre = _timbre(random, 3 * root * random.choice([1, 1, 2, 3]))
    beat = random.uniform(0.1, 0.45)
    rise, fall = (log_uniform(random, 0.003, 0.1) for _ in range(2))
    decay = log_uniform(random, 0.15, 30)
    vibrato = random.uniform(0, 0.025) * happens(random, 0.4)
    vibrato_hertz = random.uniform(4, 7)
    glide = random.normal(0, 0.06) * happens(random, 0.25)

    def note() -> np.ndarray:
        time = np.arange(int(RATE * beat * random.choice([1, 1, 2, 2, 3, 4, 8]))) / RATE
        octave, degree = divmod(int(random.integers(len(scale) * 3 // 2)), len(scale))
        bend = vibrato * sine(time * vibrato_hertz) + glide * np.exp(-time / 0.05)
        pitch = root * 2 ** (octave + scale[degree] / 12) * (1 + bend)
        return played(timbre, pitch) * _ramps(len(time), rise, fall) * np.exp(-time / decay)

    return _in_bursts(random, length, note, random.choice([0, 0, 0.02, 0.15]))


def motor(random: Random, length: int) -> np.ndarray:
    """A servo, a drill or a printer, which runs up, whines over the hiss of its gears, and runs down."""
    top = log_uniform(random, 80, 1200)
    timbre = _timbre(random, top * random.choice([1.2, 1.2, 2]))
    seconds = log_uniform(random, 0.15, 2.5)
    ramp = log_uniform(random, 0.015, 0.4)
    slowest = random.uniform(0.2, 0.95)
    unsteadiness = log_uniform(random, 0.0005, 0.05)
    spread = random.uniform(0, 0.3)

    def move() -> np.ndarray:
        speed = _ramps(int(RATE * seconds * random.uniform(0.6, 1.5)), ramp, ramp)
        pitch = top * (1 - spread * random.random()) * (slowest + (1 - slowest) * speed)
        pitch *= np.exp(unsteadiness * wander(random, len(speed), 0.1))
        return played(timbre, pitch) * speed

    whine = _in_bursts(random, length, move, log_uniform(random, 0.1, 1.5))
    running = signal.lfilter([0.01], [1, -0.99], np.abs(whine)).astype(np.float32)
    return whine + unit(coloured(random, length)) * running * log_uniform(random, 0.03, 1)


def cries(random: Random, length: int) -> np.ndarray:
    """Calls of a baby, a cat or a bird: a high, rough pitch that arches, through a throat that does not move."""
    pitch_hertz = log_uniform(random, 380, 1800) if happens(random, 0.5) else random.uniform(380, 600)
    timbre = _timbre(random, 1.5 * pitch_hertz)
    seconds = log_uniform(random, 0.2, 1.6)
    roughness = log_uniform(random, 0.003, 0.06)

    def cry() -> np.ndarray:
        count = int(RATE * seconds * random.uniform(0.5, 1.5))
        arch = np.sin(np.pi * np.linspace(0, 1, count) ** log_uniform(random, 0.4, 1.5))
        bend = random.uniform(0.05, 0.4) * (arch - 0.5) + 0.03 * wander(random, count, 0.08)
        pitch = pitch_hertz * np.exp(bend + random.normal(0, 0.06) + roughness * wander(random, count, 0.004))
        swell = decibels(3 * wander(random, count, 0.1)) * _ramps(count, 0.04, 0.08)
        return (played(timbre, pitch) + 2 * roughness * random.standard_normal(count)) * swell

    throat = random_response(random, length, random.uniform(4, 9), random.normal(0, 1))
    return filtered(_in_bursts(random, length, cry, log_uniform(random, 0.1, 1)), throat)


def bangs(random: Random, length: int) -> np.ndarray:
    """Doors, coughs and thuds: noise that starts at once and dies away."""

    def bang() -> np.ndarray:
        decay = log_uniform(random, 0.01, 0.15)
        time = np.arange(int(RATE * 6 * decay)) / RATE
        return np.exp(-time / decay) * np.minimum(time / log_uniform(random, 0.001, 0.02), 1) * random.uniform(0.3, 1)

    return unit(coloured(random, length)) * _in_bursts(random, length, bang, log_uniform(random, 0.2, 3))


# Each with its share of the synthetic sounds.
SOUNDS: dict[Callable[[Random, int], np.ndarray], float] = {melody: 0.35, motor: 0.3, cries: 0.2, bangs: 0.15}
