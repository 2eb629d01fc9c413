"""From the network's compressed gains to those that are applied."""

from typing import NamedTuple

import numpy as np

from dnakit.kernels.elementary import exp, log
from dnakit.kernels.jit import kernel_without_allocation
from dnakit.kernels.lanes import LANES, load, maximum, minimum, sqrt, store
from dnakit.refine.inputs import COMPRESSION, NUM_BANDS, OVER_PEAK, SCALE

_LEAST_COMPRESSED = 1e-4


class Shaping(NamedTuple):
    caution: float
    floor: float  # for amplitudes
    background: float  # in nats over the peak


@kernel_without_allocation
def expand(
    shaping: Shaping, compressed: np.ndarray, planes: np.ndarray, openness: np.ndarray, gains: np.ndarray
) -> None:
    """From `compressed` (2, T, bands), the network's `planes` and the gate's `openness` (T,) to `gains` (T, bands)."""
    caution, floor, background = shaping
    for t in range(len(gains)):
        for band in range(0, NUM_BANDS, LANES):
            likely = load(compressed, (0, t, band))
            chosen = likely + (load(compressed, (1, t, band)) - likely) * caution
            gain = exp(log(maximum(chosen, _LEAST_COMPRESSED)) / COMPRESSION)
            # Added to the floor and not cut off at it, so that faint speech keeps its contours.
            gain = gain * ((1 - floor) * openness[t]) + floor
            # What is left of the noise is then even, as in a quiet room, and a clean recording keeps its own.
            filled = exp(minimum(background - load(planes, (OVER_PEAK, t, band)) / SCALE, 0.0))
            store(gains, (t, band), sqrt(gain * gain + (1.0 - gain * gain) * filled))
