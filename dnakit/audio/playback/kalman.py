"""The linear echo canceller: in each bin, a Kalman filter whose state is the echo path.

    y = w^T x + v                 the microphone, from the playback's last frames x, the talker and the noise
    g = P conj(x),  phi = x^T g   phi is the expected power of the echo that w misses
    e = y - w^T x,  r = the power of e, smoothed over time and three bins
    w <- w + g e / (phi + r)
    P <- P - g g^H / (phi + r) + q w w^H + diag(c |w|^2 + f prior)
    w <- w (1 + m Re sum(e conj(y - e) / (phi + r)) / (sum(|y - e|^2 / (phi + r)) + n)), summed over the bins

While the talker speaks r is large, so the filter learns from the bins and frames that they leave free. The process
noise along w stands for a volume that changes, and the diagonal for a device that moves.
Complex arrays have their real and imaginary parts on the last axis but one.
"""

from typing import NamedTuple

import numpy as np

from dnakit.kernels.jit import helper, subroutine
from dnakit.kernels.lanes import LANES, Lanes, load, load_row, maximum, splat, store, store_row, total, where_less

ECHO_REAL, ECHO_IMAGINARY, MISSED = range(3)
# Process noise for each frame: q, c and f.
VOLUME_CHANGE = 1e-3
PATH_CHANGE = 1e-4
LEAST_CHANGE = 2e-6
NEAR_MEMORY = 0.5
VOLUME_STEP = 0.5
LEAST_CERTAINTY = 100.0
# Keeps a step short of the whole error, where rounding would make P indefinite.
_MARGIN = 1.001
# Of the delay's likelihood, in 1 / s^2. A frame with less than this says little about the drift.
_LEAST_CURVATURE = 3e9
_TINY = 1e-12
_SILENT = 1e-8  # far below one step of 16 bits


class Kalman(NamedTuple):
    """Bins come in blocks of LANES."""

    sources: np.ndarray  # (taps,) which of the playback's signals each tap weighs
    lags: np.ndarray  # (taps,) in half hops
    profile: np.ndarray  # (taps,) the share of the path's power that each is expected to have
    hertz: np.ndarray  # (bins,)
    used: np.ndarray  # (1,) of the first taps, which alone are in use
    weights: np.ndarray  # (blocks, taps, 2, LANES)
    covariance: np.ndarray  # (blocks, taps (taps + 1) / 2, 2, LANES): the lower triangle, by rows
    near: np.ndarray  # (bins,) r
    work: np.ndarray  # (2, taps, 2, LANES): x and g
    errors: np.ndarray  # (bins + 2 LANES,) the power of e, from LANES on


@subroutine
def reopen(kalman: Kalman, path_power: float) -> None:
    """Take the weights for no more than a guess."""
    for block in range(len(kalman.covariance)):
        place = 0
        for i in range(len(kalman.lags)):
            for j in range(i + 1):
                store(kalman.covariance, (block, place, 0, 0), splat(path_power * kalman.profile[i] * (i == j)))
                store(kalman.covariance, (block, place, 1, 0), splat(0.0))
                place += 1


@helper
def power_of(spectrum: np.ndarray) -> float:
    """Of (2, bins)."""
    power = splat(0.0)
    for first in range(0, spectrum.shape[1], LANES):
        for part in range(2):
            power += load(spectrum, (part, first)) * load(spectrum, (part, first))
    return total(power)


@helper
def is_silent(spectrum: np.ndarray) -> bool:
    return power_of(spectrum) < _SILENT


@helper
def _tap(kalman: Kalman, played: np.ndarray, slot: int, tap: int, first: int) -> tuple[Lanes, Lanes]:
    place = slot - kalman.lags[tap]
    place += len(played) * (place < 0)
    return load(played, (place, kalman.sources[tap], 0, first)), load(played, (place, kalman.sources[tap], 1, first))


@helper
def _predict(kalman: Kalman, played: np.ndarray, slot: int, heard: np.ndarray, echo: np.ndarray) -> None:
    for block in range(len(kalman.weights)):
        first = block * LANES
        real = imaginary = splat(0.0)
        for tap in range(kalman.used[0]):
            x_real, x_imaginary = _tap(kalman, played, slot, tap, first)
            w_real = load(kalman.weights, (block, tap, 0, 0))
            w_imaginary = load(kalman.weights, (block, tap, 1, 0))
            real += w_real * x_real - w_imaginary * x_imaginary
            imaginary += w_real * x_imaginary + w_imaginary * x_real
        store(echo, (ECHO_REAL, first), real)
        store(echo, (ECHO_IMAGINARY, first), imaginary)
        real -= load(heard, (0, first))
        imaginary -= load(heard, (1, first))
        store(kalman.errors, LANES + first, real * real + imaginary * imaginary)


@helper
def _gain(kalman: Kalman, block: int) -> tuple[Lanes, Lanes]:
    """Puts g beside x. Returns phi, and the trace of P."""
    work = kalman.work
    taps = kalman.used[0]
    row = 2 * block * kalman.covariance.shape[1]
    trace = splat(0.0)
    for i in range(taps):
        x_real = load_row(work, 2 * i)
        x_imaginary = load_row(work, 2 * i + 1)
        real = imaginary = splat(0.0)
        for j in range(i):
            p_real = load_row(kalman.covariance, row)
            p_imaginary = load_row(kalman.covariance, row + 1)
            real += p_real * load_row(work, 2 * j) + p_imaginary * load_row(work, 2 * j + 1)
            imaginary += p_imaginary * load_row(work, 2 * j) - p_real * load_row(work, 2 * j + 1)
            g = 2 * (taps + j)
            store_row(work, g, load_row(work, g) + p_real * x_real - p_imaginary * x_imaginary)
            store_row(work, g + 1, load_row(work, g + 1) - p_imaginary * x_real - p_real * x_imaginary)
            row += 2
        variance = load_row(kalman.covariance, row)
        store_row(work, 2 * (taps + i), real + variance * x_real)
        store_row(work, 2 * (taps + i) + 1, imaginary - variance * x_imaginary)
        trace += variance
        row += 2
    missed = splat(0.0)
    for i in range(0, 2 * taps, 2):
        missed += load_row(work, i) * load_row(work, 2 * taps + i)
        missed -= load_row(work, i + 1) * load_row(work, 2 * taps + i + 1)
    return missed, trace


@helper
def _update_covariance(kalman: Kalman, block: int, step: Lanes, forgets: Lanes, path_power: float) -> None:
    work = kalman.work
    taps = kalman.used[0]
    row = 2 * block * kalman.covariance.shape[1]
    w = 2 * block * len(kalman.lags)
    along = forgets * VOLUME_CHANGE
    for i in range(taps):
        g_real = step * load_row(work, 2 * (taps + i))
        g_imaginary = step * load_row(work, 2 * (taps + i) + 1)
        w_real = load_row(kalman.weights, w + 2 * i)
        w_imaginary = load_row(kalman.weights, w + 2 * i + 1)
        moved = PATH_CHANGE * (w_real * w_real + w_imaginary * w_imaginary)
        w_real *= along
        w_imaginary *= along
        for j in range(i + 1):
            h_real = load_row(work, 2 * (taps + j))
            h_imaginary = load_row(work, 2 * (taps + j) + 1)
            v_real = load_row(kalman.weights, w + 2 * j)
            v_imaginary = load_row(kalman.weights, w + 2 * j + 1)
            real = load_row(kalman.covariance, row) - g_real * h_real - g_imaginary * h_imaginary
            imaginary = load_row(kalman.covariance, row + 1) - g_imaginary * h_real + g_real * h_imaginary
            store_row(kalman.covariance, row, real + w_real * v_real + w_imaginary * v_imaginary)
            store_row(kalman.covariance, row + 1, imaginary + w_imaginary * v_real - w_real * v_imaginary)
            row += 2
        moved += LEAST_CHANGE * path_power * kalman.profile[i]
        store_row(kalman.covariance, row - 2, maximum(load_row(kalman.covariance, row - 2), 0.0) + forgets * moved)


@subroutine
def filter_frame(
    kalman: Kalman, played: np.ndarray, slot: int, heard: np.ndarray, path_power: float, echo: np.ndarray
) -> float:
    """Predict one frame's `echo` (3, bins), and then learn from `heard` (2, bins).

    `played` (slots, signals, 2, bins) is a ring of the playback's spectra, of which `slot` is the newest.
    Returns the seconds by which this frame says that the echo has come later.
    """
    if is_silent(heard):  # a muted microphone says nothing about the path
        for first in range(0, echo.shape[1], LANES):
            for row in range(len(echo)):
                store(echo, (row, first), splat(0.0))
        return 0.0
    _predict(kalman, played, slot, heard, echo)
    work = kalman.work
    taps = kalman.used[0]
    slope = curvature = louder = certainty = splat(0.0)
    for block in range(len(kalman.weights)):
        first = block * LANES
        for tap in range(taps):
            x_real, x_imaginary = _tap(kalman, played, slot, tap, first)
            store_row(work, 2 * tap, x_real)
            store_row(work, 2 * tap + 1, x_imaginary)
        missed, trace = _gain(kalman, block)

        beside = load(kalman.errors, LANES + first - 1) + load(kalman.errors, LANES + first + 1)
        error = 0.5 * load(kalman.errors, LANES + first) + 0.25 * beside
        near = NEAR_MEMORY * load(kalman.near, first) + (1.0 - NEAR_MEMORY) * error + _TINY
        store(kalman.near, first, near)
        # Rounding may leave P indefinite. Such a bin rests, and its process noise mends it.
        step = where_less(missed, 0.0, 0.0, 1.0 / (maximum(missed, 0.0) * _MARGIN + near))
        store(echo, (MISSED, first), maximum(missed, 0.0))

        echo_real = load(echo, (ECHO_REAL, first))
        echo_imaginary = load(echo, (ECHO_IMAGINARY, first))
        e_real = step * (load(heard, (0, first)) - echo_real)
        e_imaginary = step * (load(heard, (1, first)) - echo_imaginary)
        for tap in range(taps):
            g_real = load_row(work, 2 * (taps + tap))
            g_imaginary = load_row(work, 2 * (taps + tap) + 1)
            w = 2 * (block * len(kalman.lags) + tap)
            store_row(kalman.weights, w, load_row(kalman.weights, w) + g_real * e_real - g_imaginary * e_imaginary)
            store_row(
                kalman.weights, w + 1, load_row(kalman.weights, w + 1) + g_real * e_imaginary + g_imaginary * e_real
            )
        # A bin that the playback never excites must not grow ever less sure.
        _update_covariance(kalman, block, step, where_less(trace, path_power, 1.0, 0.0), path_power)

        turn = 2 * np.pi * load(kalman.hertz, first)
        slope += turn * (e_real * echo_imaginary - e_imaginary * echo_real)
        weighted = step * (echo_real * echo_real + echo_imaginary * echo_imaginary)
        curvature += turn * turn * weighted
        louder += e_real * echo_real + e_imaginary * echo_imaginary
        certainty += weighted

    # All bins together tell of a new volume far sooner than each does.
    change = max(1 + VOLUME_STEP * total(louder) / (total(certainty) + LEAST_CERTAINTY), 0.5)
    for row in range(kalman.weights.size // LANES):
        store_row(kalman.weights, row, load_row(kalman.weights, row) * change)
    return total(slope) / (total(curvature) + _LEAST_CURVATURE)
