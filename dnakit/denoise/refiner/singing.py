"""A held note in a quiet room may be music, or a voice that sings. With no noise to gain on, it is left in."""

import numpy as np

from dnakit.denoise.refiner.inputs import NUM_BANDS, OVER_PEAK, SCALE
from dnakit.kernels.jit import kernel_without_allocation

_BANDS = 34  # 40 Hz apart, so that harmonics show
_SPECTRUM_RATE = 0.15
_LEVEL_RATE = 0.2
_BACKGROUND_RISE = 0.0025  # nats a frame: about 1 dB a second
_ABOVE_BACKGROUND = 6.0  # nats: 26 dB
# Nats between a band and its neighbours, in the mean. Smoothed noise has half of the first.
_FLAT = 0.8
_HARMONIC = 1.2
_LEAST_GAIN = 0.75
_MOSTLY_KEPT = 0.5  # of a frame's energy. Such a frame is speech to the network, and keeps its gains
_SILENCE = -50.0  # nats over the peak
_FRAMES, _LEVEL, _BACKGROUND = range(_BANDS, _BANDS + 3)


def initial_state() -> np.ndarray:
    """The smoothed log energies of the low bands, and three figures of their level."""
    return np.zeros(_BANDS + 3)


@kernel_without_allocation
def find_notes(planes: np.ndarray, peaks: np.ndarray, state: np.ndarray, floors: np.ndarray) -> None:
    """For each frame, the least gain that it deserves as a note over a quiet background; mostly 0."""
    for t in range(len(floors)):
        floors[t] = 0
        if peaks[t] == 0 or peaks[t] < _SILENCE:
            continue
        state[_FRAMES] += 1
        loudest = -np.inf
        for band in range(_BANDS):
            energy = planes[OVER_PEAK, t, band] / SCALE + peaks[t]
            state[band] += max(_SPECTRUM_RATE, 1 / state[_FRAMES]) * (energy - state[band])
            loudest = max(loudest, energy) if band >= 2 else loudest
        state[_LEVEL] += max(_LEVEL_RATE, 1 / state[_FRAMES]) * (loudest - state[_LEVEL])
        risen = state[_BACKGROUND] + _BACKGROUND_RISE
        state[_BACKGROUND] = min(risen, state[_LEVEL]) if state[_FRAMES] > 1 else state[_LEVEL]
        if loudest - state[_BACKGROUND] < _ABOVE_BACKGROUND:
            continue
        contrast = 0.0
        for band in range(2, _BANDS - 2):
            contrast += abs(state[band] - (state[band - 2] + state[band + 2]) / 2) / (_BANDS - 4)
        floors[t] = _LEAST_GAIN * min(max((contrast - _FLAT) / (_HARMONIC - _FLAT), 0.0), 1.0)


@kernel_without_allocation
def keep_notes(planes: np.ndarray, floors: np.ndarray, gains: np.ndarray) -> None:
    """Raise the `gains` (T, bands) of the notes that they would erase."""
    for t in range(len(gains)):
        if floors[t] == 0:
            continue
        before = after = 0.0
        for band in range(_BANDS):
            energy = np.exp(planes[OVER_PEAK, t, band] / SCALE)
            before += energy
            after += energy * gains[t, band] ** 2
        floor = floors[t] * min(2 * (1 - after / before / _MOSTLY_KEPT), 1.0)
        for band in range(NUM_BANDS):
            gains[t, band] = max(gains[t, band], floor)
