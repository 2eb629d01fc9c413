"""From the network's compressed gains to those that are applied."""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.refiner.caller import ALL_GAINS, NEAREST_GAINS
from dnakit.denoise.refiner.inputs import COMPRESSION, NUM_BANDS, OVER_PEAK, SCALE
from dnakit.kernels.elementary import exp, log
from dnakit.kernels.jit import helper, kernel_without_allocation
from dnakit.kernels.lanes import LANES, Lanes, load, maximum, minimum, sqrt, store

_LEAST_COMPRESSED = 1e-4


class Shaping(NamedTuple):
    caution: float
    floor: float  # for amplitudes
    background: float  # in nats over the peak
    # Where only the nearest voice is kept: the shares of the noise, and of other voices, that are mixed back.
    noise_share: float = 0.0
    voice_share: float = 0.0


@helper
def _amplitudes(shaping: Shaping, compressed: np.ndarray, kind: int, t: int, band: int) -> Lanes:
    likely = load(compressed, (kind, t, band))
    chosen = likely + (load(compressed, (kind + 1, t, band)) - likely) * shaping.caution
    return exp(log(maximum(chosen, _LEAST_COMPRESSED)) / COMPRESSION)


@helper
def _limited(shaping: Shaping, gain: Lanes, openness: float, over_peak: Lanes) -> Lanes:
    # Added to the floor and not cut off at it, so that faint speech keeps its contours.
    gain = gain * ((1 - shaping.floor) * openness) + shaping.floor
    # What is left of the noise is then even, as in a quiet room, and a clean recording keeps its own.
    filled = exp(minimum(shaping.background - over_peak / SCALE, 0.0))
    return sqrt(gain * gain + (1.0 - gain * gain) * filled)


@kernel_without_allocation
def expand(
    shaping: Shaping, compressed: np.ndarray, planes: np.ndarray, openness: np.ndarray, gains: np.ndarray
) -> None:
    """From `compressed` (2, T, bands), the network's `planes` and the gate's `openness` (T,) to `gains` (T, bands)."""
    for t in range(len(gains)):
        for band in range(0, NUM_BANDS, LANES):
            gain = _amplitudes(shaping, compressed, ALL_GAINS, t, band)
            store(gains, (t, band), _limited(shaping, gain, openness[t], load(planes, (OVER_PEAK, t, band))))


@kernel_without_allocation
def expand_nearest(
    shaping: Shaping,
    compressed: np.ndarray,
    planes: np.ndarray,
    openness: np.ndarray,
    company: np.ndarray,
    gains: np.ndarray,
) -> None:
    """As `expand`, for the nearest voice. `company` (T,) is near 1 while another voice is about.

    A share of the input would bring that voice back. So the noise alone is mixed back, which for a lone caller comes
    to the same. In the caller's pauses even that would let the other voice's echoes through, so there nothing is.
    """
    for t in range(len(gains)):
        noise_share = shaping.noise_share * max(openness[t], 1 - company[t])
        for band in range(0, NUM_BANDS, LANES):
            of_all = _amplitudes(shaping, compressed, ALL_GAINS, t, band)
            nearest = _amplitudes(shaping, compressed, NEAREST_GAINS, t, band)
            others = maximum(of_all - nearest, 0.0)
            gain = nearest + others * shaping.voice_share
            gain = _limited(shaping, gain, openness[t], load(planes, (OVER_PEAK, t, band)))
            store(gains, (t, band), gain + maximum(1.0 - gain - others, 0.0) * noise_share)
