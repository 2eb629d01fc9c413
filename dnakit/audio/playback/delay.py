"""Finding the delay between the playback and its echo, by a running cross-correlation with the phase transform.

For each lag of whole frames, the whitened cross-spectrum is summed with forgetting. Where it is strongest, it is turned
into a correlation over finer delays. That peak's power over what chance would give is the evidence.
"""

from typing import NamedTuple

import numpy as np

from dnakit.audio.mono.stft import Stft
from dnakit.audio.playback.kalman import is_silent
from dnakit.audio.playback.linear import MID, Linear, take_spectrum
from dnakit.kernels.jit import helper, kernel_without_allocation, subroutine
from dnakit.kernels.lanes import LANES, Lanes, lane_array, load, splat, sqrt, store, to_lanes, total

MOST_SECONDS = 1.5
BINS = 128  # up to about 4 kHz
_LOWEST_HERTZ = 150
_STEP_SECONDS = 125e-6
_SPAN = 0.6  # hops, to either side of a lag
_MEMORY = 0.985  # for each frame
_MEAN_RATE = 0.01
_FRAMES_BETWEEN_LOOKS = 4
# Evidence. Unrelated speech reaches 100 at times, and a real device's echo 200 even under a louder talker.
_FOUND = 130.0
_STILL_THERE = 40.0
_MOVED = 2.0  # times that of the present delay
_LEAST_WEIGHT = 40.0  # of the playback that a lag has seen, which is a few frames of speech
_SAME_SECONDS = 0.001
_LOOKS_UNTIL_LOST = 200
_TINY = 1e-12
FRAMES, QUIET_FRAMES, IS_FOUND, DELAY, PROPOSED, LOOKS_WITHOUT = range(6)


class DelayFinder(NamedTuple):
    """Delays are in samples."""

    hop: int
    same: float  # delays that are closer than this are one
    passed: np.ndarray  # (BINS,) 1 for the bins that count
    offsets: np.ndarray  # (steps,) the finer delays
    turns: np.ndarray  # (steps, 2, BINS) that undo them
    mean: np.ndarray  # (BINS,) of the playback's power
    played: np.ndarray  # (lags, 2, BINS): a ring of whitened frames
    weights: np.ndarray  # (lags,) their powers
    cross: np.ndarray  # (lags, 2, BINS)
    chance: np.ndarray  # (lags,) the expected power of a correlation where there is no echo
    status: np.ndarray
    work: np.ndarray  # (2, BINS)


def make_finder(stft: Stft, rate: float, seconds: float = MOST_SECONDS) -> DelayFinder:
    lags = round(seconds * rate / stft.hop) + 2
    steps = int(_SPAN * stft.hop / rate / _STEP_SECONDS)
    offsets = np.arange(-steps, steps + 1) * _STEP_SECONDS
    angles = 2 * np.pi * np.outer(offsets, stft.hertz[:BINS])
    return DelayFinder(
        stft.hop,
        _SAME_SECONDS * rate,
        passed=to_lanes(stft.hertz[:BINS] > _LOWEST_HERTZ),
        offsets=offsets * rate,
        turns=to_lanes(np.stack([np.cos(angles), np.sin(angles)], axis=1)),
        mean=lane_array(BINS),
        played=lane_array(lags, 2, BINS),
        weights=np.zeros(lags, np.float32),
        cross=lane_array(lags, 2, BINS),
        chance=np.zeros(lags, np.float32),
        status=np.array([0.0, lags, 0, 0, 0, 0]),
        work=lane_array(2, BINS),
    )


@helper
def _power(spectra: np.ndarray, row: int, first: int) -> Lanes:
    real = load(spectra, (row, 0, first))
    imaginary = load(spectra, (row, 1, first))
    return real * real + imaginary * imaginary


@helper
def _whiten_playback(finder: DelayFinder, slot: int) -> None:
    """Bins that are weaker than usual count for less, as noise would hide their echo."""
    weight = splat(0.0)
    for first in range(0, BINS, LANES):
        power = _power(finder.played, slot, first)
        mean = load(finder.mean, first)
        mean += _MEAN_RATE * (power + _TINY - mean)
        store(finder.mean, first, mean)
        scale = load(finder.passed, first) / sqrt(power + 0.3 * mean)
        for part in range(2):
            store(finder.played, (slot, part, first), load(finder.played, (slot, part, first)) * scale)
        weight += power * scale * scale
    finder.weights[slot] = total(weight)


@helper
def _correlate(finder: DelayFinder, slot: int, heard: np.ndarray) -> None:
    for first in range(0, BINS, LANES):
        real = load(heard, (0, first))
        imaginary = load(heard, (1, first))
        scale = 1.0 / sqrt(real * real + imaginary * imaginary + _TINY)
        store(finder.work, (0, first), real * scale)
        store(finder.work, (1, first), imaginary * scale)
    for lag in range(len(finder.cross)):
        finder.chance[lag] = _MEMORY * _MEMORY * finder.chance[lag] + finder.weights[slot] + _TINY
        for first in range(0, BINS, LANES):
            y_real = load(finder.work, (0, first))
            y_imaginary = load(finder.work, (1, first))
            x_real = load(finder.played, (slot, 0, first))
            x_imaginary = load(finder.played, (slot, 1, first))
            real = _MEMORY * load(finder.cross, (lag, 0, first)) + y_real * x_real + y_imaginary * x_imaginary
            imaginary = _MEMORY * load(finder.cross, (lag, 1, first)) + y_imaginary * x_real - y_real * x_imaginary
            store(finder.cross, (lag, 0, first), real)
            store(finder.cross, (lag, 1, first), imaginary)
        slot = slot - 1 if slot else len(finder.played) - 1


@helper
def _strongest_lag(finder: DelayFinder) -> int:
    best = 0
    most = 0.0
    for lag in range(len(finder.cross)):
        power = splat(0.0)
        for first in range(0, BINS, LANES):
            power += _power(finder.cross, lag, first)
        strength = total(power) / (finder.chance[lag] + _LEAST_WEIGHT)
        if strength > most:
            best = lag
            most = strength
    return best


@subroutine
def _peak(finder: DelayFinder, around: float, reach: float) -> tuple[float, float]:
    """The evidence and the delay of the best within `reach` of a delay."""
    most = 0.0
    best = around
    nearest = round(around / finder.hop)
    for lag in range(max(nearest - 1, 0), min(nearest + 2, len(finder.cross))):
        for step in range(len(finder.offsets)):
            delay = lag * finder.hop + finder.offsets[step]
            if abs(delay - around) > reach:
                continue
            real = imaginary = splat(0.0)
            for first in range(0, BINS, LANES):
                c_real = load(finder.cross, (lag, 0, first))
                c_imaginary = load(finder.cross, (lag, 1, first))
                cosine = load(finder.turns, (step, 0, first))
                sine = load(finder.turns, (step, 1, first))
                real += c_real * cosine - c_imaginary * sine
                imaginary += c_real * sine + c_imaginary * cosine
            evidence = (total(real) ** 2 + total(imaginary) ** 2) / (finder.chance[lag] + _LEAST_WEIGHT)
            if evidence > most:
                most = evidence
                best = delay
    return most, best


@helper
def _look(finder: DelayFinder) -> bool:
    status = finder.status
    present = 0.0
    if status[IS_FOUND]:
        present, delay = _peak(finder, status[DELAY], finder.same)
        if present > _STILL_THERE:
            status[DELAY] = delay
            status[LOOKS_WITHOUT] = 0
        else:
            status[LOOKS_WITHOUT] += finder.chance[0] > 10 * _LEAST_WEIGHT
            status[IS_FOUND] = status[LOOKS_WITHOUT] < _LOOKS_UNTIL_LOST
    evidence, status[PROPOSED] = _peak(finder, _strongest_lag(finder) * finder.hop, 1.5 * finder.hop)
    return evidence > max(_FOUND, _MOVED * present)


@subroutine
def follow_frame(finder: DelayFinder, linear: Linear, playback: np.ndarray, heard: np.ndarray) -> bool:
    """Take the frame at the start of `playback`, and the microphone's. Returns whether a new delay is PROPOSED."""
    status = finder.status
    status[FRAMES] += 1
    slot = int(status[FRAMES]) % len(finder.played)
    take_spectrum(linear, playback, 0.0, finder.played[slot])
    status[QUIET_FRAMES] = status[QUIET_FRAMES] + 1 if is_silent(finder.played[slot]) else 0
    _whiten_playback(finder, slot)
    if status[QUIET_FRAMES] > len(finder.played) or is_silent(heard):
        return False
    _correlate(finder, slot, heard)
    return status[FRAMES] % _FRAMES_BETWEEN_LOOKS == 0 and _look(finder)


@kernel_without_allocation
def follow(finder: DelayFinder, linear: Linear, playback: np.ndarray, start: int, heard: np.ndarray, first: int) -> int:
    """From frame `first` of `heard` (T, 2, bins). Returns the one that proposes a delay, or T."""
    for t in range(first, len(heard)):
        if follow_frame(finder, linear, playback[MID, start + t * finder.hop :], heard[t]):
            return t
    return len(heard)


def accept(finder: DelayFinder, delay: float) -> None:
    finder.status[[IS_FOUND, DELAY, LOOKS_WITHOUT]] = 1, delay, 0


def forget(finder: DelayFinder) -> None:
    """The playback has been moved, so what was summed of it is void."""
    for array in (finder.played, finder.weights, finder.cross, finder.chance):
        array[:] = 0
    finder.status[[IS_FOUND, QUIET_FRAMES]] = 0
