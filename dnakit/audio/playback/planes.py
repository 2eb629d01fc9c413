"""What the network sees of the linear filter's work, in training and in use alike. No plane depends on a gain.

The bands are the refiner's. Most planes compare a guess at the echo that is left with the filter's output.
"""

from typing import NamedTuple

import numpy as np

from dnakit.audio.mono.analysis import Analysis
from dnakit.audio.mono.stft import Stft
from dnakit.audio.playback.kalman import ECHO_IMAGINARY, ECHO_REAL, MISSED, is_silent
from dnakit.audio.playback.linear import DIRECT_LAG, PATH_POWER, Linear, num_bins
from dnakit.denoise.refiner.inputs import LIMIT, NUM_BANDS, SCALE
from dnakit.kernels.elementary import exp, log
from dnakit.kernels.jit import helper, subroutine
from dnakit.kernels.lanes import (
    LANES,
    Lanes,
    lane_array,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    to_lanes,
    total,
    where_less,
)

# The second and the fourth stand where the refiner has its level and its first guess at the gain.
OVER_FLOOR, OVER_PEAK, ECHO, GUESS, HEARD, UNSURE, PLAYED, PLAYED_LEAK, LOUDNESS_LEAK, QUICK, SLOW = range(11)
# Rows of the sums over a band: five powers, and the output times the conjugate of the echo.
_OUTPUT, _HEARD, _ECHO, _MISSED, _PLAYED, _CROSS_REAL, _CROSS_IMAGINARY = range(7)
_NUM_SUMS = 7
# Rows of the memory: two for the floor, then four for each of three leaks, then four for each of two coherences.
_FLOOR = 0
_FRAMES_FAR_OVER = 1
_LEAKS = 2
_COHERENCES = 14
_NUM_ROWS = 22
_FRAMES, _LEVEL, PEAK, _PLAYED_PEAK = range(4)
_TINY = 1e-12
_RANGE = 14.0  # nats below the peak
_LEVEL_BANDS = 64  # up to 3.2 kHz, which every recording has
_LEVEL_RATE = 0.3
_PEAK_DECAY = 0.004  # nats a frame
_FLOOR_FALL = 0.15
_FLOOR_RISE = 0.01  # nats a frame
# A band that stays so many nats over its floor for so many frames has a new one, as after a microphone was muted.
_FAR_OVER = 4.0
_FRAMES_UNTIL_NEW_FLOOR = 80
_PARTIAL_FRAMES = 3  # at the start, which may hold the end of a silence
_TAIL = 0.6  # of an echo's power, a frame later
_MEAN_RATE = 0.01
_LEAK_RATE = 0.02
# In nats. A leak is a low quantile, since the talker adds to the output at times.
_MOST_LEAK_RISE = 0.7
_MOST_LEAK_FALL = 2.0
_FIRST_LEAK = -2.0
_QUICK_RATE = 0.4
_SLOW_RATE = 0.06


class Planes(NamedTuple):
    lower: np.ndarray  # (bins,) the lower of a bin's two bands
    upper_share: np.ndarray
    scale: np.ndarray  # (NUM_BANDS,) from a sum to a mean, with the emphasis
    sums: np.ndarray  # (_NUM_SUMS, NUM_BANDS) to work in
    memory: np.ndarray  # (_NUM_ROWS, NUM_BANDS)
    levels: np.ndarray


def make_planes(stft: Stft, rate: float) -> Planes:
    bins = Analysis(stft, rate).bins
    count = num_bins(stft)
    tables = bins.lower[:count], bins.upper_share[:count].astype(np.float32), to_lanes(bins.scale)
    return Planes(*tables, lane_array(_NUM_SUMS, NUM_BANDS), lane_array(_NUM_ROWS, NUM_BANDS), np.zeros(4))


@helper
def _sum_bands(table: Planes, played: np.ndarray, heard: np.ndarray, echo: np.ndarray) -> None:
    sums = table.sums
    for row in range(_NUM_SUMS):
        for band in range(0, NUM_BANDS, LANES):
            store(sums, (row, band), splat(0.0))
    for k in range(len(table.lower)):
        y = np.complex64(complex(heard[0, k], heard[1, k]))
        d = np.complex64(complex(echo[ECHO_REAL, k], echo[ECHO_IMAGINARY, k]))
        e = y - d
        cross = e * d.conjugate()
        x_power = np.float32(0)
        for signal in range(len(played)):
            x_power += played[signal, 0, k] * played[signal, 0, k] + played[signal, 1, k] * played[signal, 1, k]
        powers = (e * e.conjugate()).real, (y * y.conjugate()).real, (d * d.conjugate()).real
        terms = (*powers, echo[MISSED, k], x_power, cross.real, cross.imag)
        # Unsigned, so that Numba does not test each index for being negative.
        below = np.uint64(table.lower[k])
        above = np.uint64(table.lower[k] + 1)
        for row in range(_NUM_SUMS):
            upper = table.upper_share[k] * terms[row]
            sums[row, below] += terms[row] - upper
            sums[row, above] += upper
    for row in range(_NUM_SUMS):
        for band in range(0, NUM_BANDS, LANES):
            store(sums, (row, band), load(sums, (row, band)) * load(table.scale, band))


@helper
def _level(table: Planes, row: int) -> float:
    power = splat(0.0)
    for band in range(0, _LEVEL_BANDS, LANES):
        power += load(table.sums, (row, band))
    return total(power) / _LEVEL_BANDS + _TINY


@helper
def _follow_levels(table: Planes) -> None:
    levels = table.levels
    if not levels[_FRAMES]:
        levels[PEAK] = levels[_PLAYED_PEAK] = np.log(_TINY)
    levels[_FRAMES] += 1
    levels[_LEVEL] += _LEVEL_RATE * (_level(table, _OUTPUT) - levels[_LEVEL])
    levels[PEAK] = max(levels[PEAK] - _PEAK_DECAY, np.log(levels[_LEVEL]))
    levels[_PLAYED_PEAK] = max(levels[_PLAYED_PEAK] - _PEAK_DECAY, np.log(_level(table, _PLAYED)))


@helper
def _over_floor(table: Planes, band: int, output: Lanes) -> Lanes:
    floor = load(table.memory, (_FLOOR, band)) if table.levels[_FRAMES] > _PARTIAL_FRAMES else output
    over = output - floor
    frames = where_less(over, _FAR_OVER, 0.0, load(table.memory, (_FRAMES_FAR_OVER, band)) + 1.0)
    store(table.memory, (_FRAMES_FAR_OVER, band), frames)
    rise = where_less(frames, _FRAMES_UNTIL_NEW_FLOOR, max(_FLOOR_RISE, 1 / table.levels[_FRAMES]), _FAR_OVER)
    store(table.memory, (_FLOOR, band), floor + minimum(_FLOOR_FALL * over, rise))
    return over


@helper
def _leak(table: Planes, number: int, band: int, source: Lanes, output: Lanes, first_gain: float) -> Lanes:
    """The log of the power that a source has lately left in the output, over the output's own."""
    row = _LEAKS + 4 * number
    memory = table.memory
    ringing = maximum(source, _TAIL * load(memory, (row, band))) + _TINY
    mean = load(memory, (row + 1, band))
    mean += max(_MEAN_RATE, 1 / table.levels[_FRAMES]) * (ringing - mean)
    weight = ringing / (ringing + mean)
    count = minimum(load(memory, (row + 2, band)) + weight, 1 / _LEAK_RATE)
    leak = load(memory, (row + 3, band)) if table.levels[_FRAMES] > 1 else splat(_FIRST_LEAK + np.log(first_gain))
    over = log(ringing) + leak - output
    step = minimum(maximum(0.0 - over, -_MOST_LEAK_FALL), _MOST_LEAK_RISE)
    store(memory, (row, band), ringing)
    store(memory, (row + 1, band), mean)
    store(memory, (row + 2, band), count)
    store(memory, (row + 3, band), leak + weight / (0.5 * count + 1.0) * step)
    return over


@helper
def _smoothed(table: Planes, row: int, source: int, band: int, rate: float) -> Lanes:
    value = load(table.memory, (row, band))
    value += rate * (load(table.sums, (source, band)) + _TINY - value)
    store(table.memory, (row, band), value)
    return value


@helper
def _coherence(table: Planes, number: int, band: int, rate: float, least: float) -> Lanes:
    """Of the output with the echo that was taken out. What is left of an echo runs in step with it."""
    row = _COHERENCES + 4 * number
    output = sqrt(_smoothed(table, row, _OUTPUT, band, rate) + least)
    scale = 1.0 / (output * sqrt(_smoothed(table, row + 1, _ECHO, band, rate) + least))
    real = scale * _smoothed(table, row + 2, _CROSS_REAL, band, rate)
    imaginary = scale * _smoothed(table, row + 3, _CROSS_IMAGINARY, band, rate)
    return sqrt(real * real + imaginary * imaginary)


@helper
def _put(planes: np.ndarray, plane: int, t: int, band: int, nats: Lanes) -> None:
    store(planes, (plane, t, band), minimum(maximum(SCALE * nats, -LIMIT), LIMIT))


@subroutine
def fill_planes(
    table: Planes, linear: Linear, slot: int, heard: np.ndarray, echo: np.ndarray, planes: np.ndarray, t: int
) -> None:
    """Frame `t` of `planes` (planes, T, bands), from what `kalman.filter_frame` took and gave."""
    if is_silent(heard):  # which says nothing of the levels
        for plane in range(len(planes)):
            for band in range(0, NUM_BANDS, LANES):
                store(planes, (plane, t, band), splat(0.0))
        return
    _sum_bands(table, linear.played[slot - DIRECT_LAG], heard, echo)
    _follow_levels(table)
    sums = table.sums
    peak = table.levels[PEAK]
    least = np.exp(peak - _RANGE) + _TINY
    loudness = splat(_level(table, _PLAYED))
    gain = linear.track[PATH_POWER]
    for band in range(0, NUM_BANDS, LANES):
        output = log(load(sums, (_OUTPUT, band)) + least)
        _put(planes, OVER_FLOOR, t, band, _over_floor(table, band, output))
        _put(planes, OVER_PEAK, t, band, output - peak)
        _put(planes, ECHO, t, band, log(load(sums, (_ECHO, band)) + least) - output)
        _put(planes, HEARD, t, band, 2.0 * (log(load(sums, (_HEARD, band)) + least) - output))
        _put(planes, UNSURE, t, band, log(load(sums, (_MISSED, band)) + least) - output)
        played = load(sums, (_PLAYED, band))
        _put(planes, PLAYED, t, band, log(played + _TINY) - table.levels[_PLAYED_PEAK])

        left = _leak(table, 0, band, load(sums, (_ECHO, band)), output, 1.0)
        _put(planes, GUESS, t, band, 0.0 - log(1.0 + exp(minimum(maximum(left, -_RANGE), _RANGE))))
        _put(planes, PLAYED_LEAK, t, band, _leak(table, 1, band, played, output, 0.1 * gain))
        # A loudspeaker that distorts fills all bands whenever it is loud.
        _put(planes, LOUDNESS_LEAK, t, band, _leak(table, 2, band, loudness, output, 0.01 * gain))
        store(planes, (QUICK, t, band), 2.0 * _coherence(table, 0, band, _QUICK_RATE, least) - 1.0)
        store(planes, (SLOW, t, band), 2.0 * _coherence(table, 1, band, _SLOW_RATE, least) - 1.0)
