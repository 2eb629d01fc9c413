"""A stretch of a recording through the linear filter, one way or both, and on to the network's planes."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dnakit.audio.mono.stft import Stft
from dnakit.audio.playback import linear
from dnakit.audio.playback.kalman import MISSED
from dnakit.audio.playback.planes import PEAK, Planes, fill_planes, make_planes
from dnakit.denoise.refiner.inputs import blank_planes
from dnakit.kernels.jit import kernel_without_allocation
from dnakit.kernels.lanes import lane_array

_AROUND = (9, 5)  # frames and bins, over which the two passes' errors are compared


class Cancelled(NamedTuple):
    heard: np.ndarray  # (T, 2, bins)
    echoes: np.ndarray  # (T, 3, bins)
    planes: np.ndarray  # (planes, T, bands)
    peaks: np.ndarray  # (T,) the level that OVER_PEAK is measured from


@kernel_without_allocation
def _fill_all(table: Planes, taps: linear.Linear, first_slot: int, cancelled: Cancelled) -> None:
    for t in range(len(cancelled.heard)):
        slot = (first_slot + 2 * t) % len(taps.played)
        fill_planes(table, taps, slot, cancelled.heard[t], cancelled.echoes[t], cancelled.planes, t)
        cancelled.peaks[t] = table.levels[PEAK]


def _combine(heard: np.ndarray, forwards: np.ndarray, backwards: np.ndarray) -> None:
    """Into `forwards`. Each counts where it is surer and leaves less, as just after it has met a change."""

    def doubt(echoes: np.ndarray) -> np.ndarray:
        error = ndimage.uniform_filter(np.square(heard - echoes[:, :MISSED]).sum(axis=1, dtype=np.float64), _AROUND)
        return echoes[:, MISSED] * np.abs(error) + 1e-30

    share = 1 / (1 + doubt(backwards) / doubt(forwards))
    forwards += share[:, None].astype(np.float32) * (backwards - forwards)


def spectra_of(taps: linear.Linear, samples: np.ndarray, count: int) -> np.ndarray:
    spectra = lane_array(count, 2, len(taps.kalman.near))
    linear.take_spectra(taps, samples, spectra)
    return spectra


def cancel(
    stft: Stft, rate: float, samples: np.ndarray, playback: np.ndarray, start: int, both_ways: bool
) -> Cancelled:
    """The direct sound in `samples[0]` is that of `playback[:, start]`. The playback reaches further at both ends."""
    count = stft.num_frames(len(samples))
    taps = linear.make_linear(stft, rate, count)
    heard = spectra_of(taps, samples, count)
    power = linear.path_power(samples, playback[:, start : start + len(samples)])
    linear.aim(taps, -linear.DIRECT_LAG * (stft.hop // 2), power)
    echoes = lane_array(count, 3, heard.shape[2])
    linear.cancel_forwards(taps, playback, start, heard, echoes)
    last_slot = int(taps.track[linear.SLOT])
    if both_ways:
        backwards = lane_array(*echoes.shape)
        linear.cancel_backwards(taps, last_slot, heard, backwards)
        _combine(heard, echoes, backwards)
    cancelled = Cancelled(heard, echoes, blank_planes(count), np.zeros(count))
    _fill_all(make_planes(stft, rate), taps, last_slot - 2 * (count - 1), cancelled)
    return cancelled
