"""What the refiner sees, in training and in use alike. Nothing here depends on the recording's gain or rate."""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.base import Estimate
from dnakit.enhance.bands import LEAST_ENERGY, Bands, between
from dnakit.kernels.elementary import log
from dnakit.kernels.jit import kernel
from dnakit.kernels.lanes import LANES, load, store

NUM_BANDS = 96
# Planes of the input. The last three are DNA's.
OVER_MEAN, OVER_PEAK, OVER_NOISE, DNA_GAIN, SPEECH_PROBABILITY = range(5)
NUM_PLANES = 5
# A plane holds log energies times this, and lies within the limit.
SCALE, LIMIT = 0.25, 3.5
# The network's outputs are amplitude gains to this power.
COMPRESSION = 0.3

# Steps of 40 Hz resolve a voice's harmonics. From 1.4 kHz they widen, to end at 7.8 kHz.
CENTRES = np.concatenate([40.0 * np.arange(1, 35), np.geomspace(1400, 7800, NUM_BANDS - 34)])
# A rise of 6 dB an octave makes speech about flat.
EMPHASIS = np.log1p((CENTRES / 600) ** 2).astype(np.float32)
# The level is taken from 200 to 3400 Hz, which every recording has.
_FIRST_LEVEL_BAND, _LAST_LEVEL_BAND = 4, 66
_RANGE = 14.0  # nats below the peak level; an empty band then looks the same whatever emptied it
_PEAK_DECAY = 0.002  # nats a frame: the peak remembers a talker through a pause
# While the level lies this many nats below the peak, the peak falls faster: a bang must not hide a quiet talker.
_FAR_BELOW, _FAST_DECAY = 7.5, 0.06
_LEVEL_RATE, _MEAN_RATE = 0.3, 0.01
_SILENT = 10 * LEAST_ENERGY
_FRAMES, _LEVEL, _PEAK = range(3)


class _FromDna(NamedTuple):
    lower: np.ndarray  # (NUM_BANDS,) the band of DNA below each of ours
    upper_share: np.ndarray
    flat: np.ndarray  # (F,) the log energies that DNA would see in a flat spectrum of unit power
    emphasis: np.ndarray


@kernel
def _fill_planes(
    table: _FromDna,
    energies: np.ndarray,
    noise: np.ndarray,
    log_gain: np.ndarray,
    speech: np.ndarray,
    mean: np.ndarray,
    levels: np.ndarray,
    planes: np.ndarray,
    peaks: np.ndarray,
) -> None:
    for t in range(len(energies)):
        power, own = 0.0, planes[OVER_PEAK, t]
        for b in range(NUM_BANDS):
            own[b] = energies[t, b]
        for b in range(_FIRST_LEVEL_BAND, _LAST_LEVEL_BAND):
            power += energies[t, b] / (_LAST_LEVEL_BAND - _FIRST_LEVEL_BAND)
        for b in range(0, NUM_BANDS, LANES):
            store(own, b, log(load(own, b)))
        rate = 0.0
        if power > _SILENT:
            levels[_FRAMES] += 1
            levels[_LEVEL] += max(1 / levels[_FRAMES], _LEVEL_RATE) * (power - levels[_LEVEL])
            level = np.log(levels[_LEVEL])
            decay = _FAST_DECAY if levels[_PEAK] - level > _FAR_BELOW else _PEAK_DECAY
            levels[_PEAK] = max(levels[_PEAK] - decay, level)
            rate = max(1 / levels[_FRAMES], _MEAN_RATE)
        peak = peaks[t] = levels[_PEAK] if levels[_FRAMES] else 0.0
        for b in range(NUM_BANDS):
            energy, f, share = max(own[b], peak - _RANGE), table.lower[b], table.upper_share[b]
            mean[b] = max(mean[b] + rate * (energy - mean[b]), peak - _RANGE)
            below, above = noise[t, f] - table.flat[f], noise[t, f + 1] - table.flat[f + 1]
            tracked = max(below + share * (above - below) + table.emphasis[b], peak - _RANGE)
            gain = log_gain[t, f] + share * (log_gain[t, f + 1] - log_gain[t, f])
            planes[OVER_MEAN, t, b] = min(max(SCALE * (energy - mean[b]), -LIMIT), LIMIT)
            planes[OVER_PEAK, t, b] = min(SCALE * (energy - peak), LIMIT)
            planes[OVER_NOISE, t, b] = min(max(SCALE * (energy - tracked), -LIMIT), LIMIT)
            planes[DNA_GAIN, t, b] = max(SCALE * gain, -LIMIT)
            planes[SPEECH_PROBABILITY, t, b] = speech[t]


class RefinerInputs:
    """`coarse` are the bands of the denoiser whose estimates come with the spectra."""

    def __init__(self, hertz: np.ndarray, coarse: Bands, coarse_centres: np.ndarray) -> None:
        position = np.interp(hertz, CENTRES, np.arange(NUM_BANDS))
        weights = np.maximum(1 - np.abs(position[:, None] - np.arange(NUM_BANDS)), 0) * (hertz <= 8000)[:, None]
        self.bands = Bands(position, weights / np.maximum(weights.sum(axis=0), 1e-3) * np.exp(EMPHASIS))
        place = np.interp(CENTRES, coarse_centres, np.arange(len(coarse_centres)))
        self._table = _FromDna(*between(place, len(coarse_centres)), coarse.flat_response(), EMPHASIS)

    @staticmethod
    def initial_state() -> dict[str, np.ndarray]:
        return {"mean": np.zeros(NUM_BANDS), "levels": np.array([0.0, 0.0, np.log(LEAST_ENERGY)])}

    def planes(
        self, spectra: np.ndarray, estimate: Estimate, state: dict[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The input (NUM_PLANES, T, NUM_BANDS), and the peak level (T,) that OVER_PEAK is measured from."""
        planes, peaks = np.empty((NUM_PLANES, len(spectra), NUM_BANDS), np.float32), np.empty(len(spectra))
        noise, gain, speech = (
            np.ascontiguousarray(a) for a in (estimate.noise, estimate.log_gain, estimate.speech_probability)
        )
        energies = np.minimum(self.bands.energies(spectra), 1e37)
        _fill_planes(self._table, energies, noise, gain, speech, state["mean"], state["levels"], planes, peaks)
        return planes, peaks
