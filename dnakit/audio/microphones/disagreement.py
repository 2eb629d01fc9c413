"""Which channels hear something that the reference does not, or miss what it hears.

Only those need a speech detector of their own. In a tidy array there are none, which keeps it quick.
"""

import numpy as np

from dnakit.audio.microphones.envelopes import NUM_BANDS
from dnakit.audio.microphones.mixer import DECAY, MARGIN_OVER_CROSSTALK, SUSPECT_MARGIN
from dnakit.audio.spatial.algebra import TINY
from dnakit.kernels.jit import kernel_without_allocation

_SMOOTHED, _FLOOR, _HELD = range(3)
_LEVEL, _EVENT, _UNSHARED, _MISSED, _OF_REFERENCE = range(5)
# For each frame of 16 ms.
_SMOOTHING = 0.2
_FLOOR_RISE = 1.02
_LEVEL_RATE = 0.004
_EVENT_RATE = 0.4
_OVER_FLOOR = 6.0  # a minimum lies far below the noise's peaks


def initial_state(channels: int) -> dict[str, np.ndarray]:
    return {"band_tracks": np.zeros((channels, 3, NUM_BANDS)), "event_tracks": np.zeros((channels, 5))}


@kernel_without_allocation
def find_suspects(
    powers: np.ndarray, reference: int, bands: np.ndarray, events: np.ndarray, is_suspect: np.ndarray
) -> None:
    """From band powers (channels, frames, bands) to `is_suspect` (channels, frames)."""
    for t in range(powers.shape[1]):
        for channel in range(len(powers)):
            levels = bands[channel]
            for band in range(NUM_BANDS):
                value = powers[channel, t, band]
                is_first = levels[_FLOOR, band] == 0
                smoothed = (
                    value if is_first else levels[_SMOOTHED, band] + _SMOOTHING * (value - levels[_SMOOTHED, band])
                )
                levels[_SMOOTHED, band] = smoothed
                levels[_FLOOR, band] = smoothed if is_first else min(_FLOOR_RISE * levels[_FLOOR, band], smoothed)
                levels[_HELD, band] = max(value, DECAY * levels[_HELD, band])
                events[channel, _LEVEL] += _LEVEL_RATE * (value - events[channel, _LEVEL] / NUM_BANDS)

        for channel in range(len(powers)):
            sums = events[channel]
            margin = min(SUSPECT_MARGIN, MARGIN_OVER_CROSSTALK * sums[_LEVEL] / (events[reference, _LEVEL] + TINY))
            for row in range(_EVENT, _OF_REFERENCE + 1):
                sums[row] *= 1 - _EVENT_RATE
            for band in range(NUM_BANDS):
                floor = bands[channel, _FLOOR, band]
                event = max(powers[channel, t, band] - _OVER_FLOOR * floor, 0)
                sums[_EVENT] += event + floor
                sums[_UNSHARED] += max(event - margin * bands[reference, _HELD, band], 0)
                floor = bands[reference, _FLOOR, band]
                event = max(powers[reference, t, band] - _OVER_FLOOR * floor, 0)
                sums[_OF_REFERENCE] += event + floor
                sums[_MISSED] += max(event - SUSPECT_MARGIN * bands[channel, _HELD, band], 0)
            is_suspect[channel, t] = 2 * sums[_UNSHARED] > sums[_EVENT] or 2 * sums[_MISSED] > sums[_OF_REFERENCE]


def suspects(powers: np.ndarray, reference: int, state: dict[str, np.ndarray]) -> np.ndarray:
    """(channels, frames), for the next band powers (channels, frames, bands)."""
    is_suspect = np.empty(powers.shape[:2], bool)
    find_suspects(np.ascontiguousarray(powers), reference, state["band_tracks"], state["event_tracks"], is_suspect)
    return is_suspect


def relative_gains(state: dict[str, np.ndarray], reference: int) -> np.ndarray:
    """For each channel, the power gain of at most 1 that would bring its background down to the reference's."""
    floors = state["band_tracks"][:, _FLOOR].sum(axis=1) + TINY
    return np.minimum(floors[reference] / floors, 1)
