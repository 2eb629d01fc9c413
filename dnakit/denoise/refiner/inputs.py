"""What the refiner sees, in training and in use alike. Nothing here depends on the recording's gain or rate."""

from typing import NamedTuple

import numpy as np

from dnakit.denoise import base as dna
from dnakit.features.mel import between
from dnakit.kernels.elementary import log
from dnakit.kernels.jit import helper, kernel_without_allocation
from dnakit.kernels.lanes import LANES, load, store

NUM_BANDS = 96
# Planes of the input: two of the energies, five of DNA, and four of the phases, which features do not have.
OVER_MEAN, OVER_PEAK, OVER_NOISE, DNA_GAIN, SPEECH_PROBABILITY, DNA_CLEAN, DNA_DOUBT, PHASES = range(8)
NUM_PHASE_PLANES = 4
NUM_PLANES = PHASES + NUM_PHASE_PLANES
DNA_PLANES = slice(OVER_NOISE, PHASES)
# A plane holds log energies times SCALE, and lies within LIMIT of 0.
SCALE = 0.25
LIMIT = 3.5
# The network's outputs are amplitude gains to this power.
COMPRESSION = 0.3
# Far below any recording, whether its samples are on the int16 scale or between -1 and 1.
LEAST_ENERGY = 1e-30
_MOST_ENERGY = 1e37

# In hertz. Steps of 40 Hz resolve a voice's harmonics. From 1.4 kHz they widen, to end at 7.8 kHz.
CENTRES = np.concatenate([40.0 * np.arange(1, 35), np.geomspace(1400, 7800, NUM_BANDS - 34)])
# In nats. A rise of 6 dB an octave makes speech about flat.
EMPHASIS = np.log1p((CENTRES / 600) ** 2).astype(np.float32)
# The level is taken from 200 to 3400 Hz, which every recording has.
_FIRST_LEVEL_BAND = 4
_LAST_LEVEL_BAND = 66
_RANGE = 14.0  # nats below the peak level; an empty band then looks the same whatever emptied it
_PEAK_DECAY = 0.002  # nats a frame: the peak remembers a talker through a pause
# While the level lies this many nats below the peak, the peak falls faster: a bang must not hide a quiet talker.
_FAR_BELOW = 7.5
_FAST_DECAY = 0.06
_LEVEL_RATE = 0.3
_MEAN_RATE = 0.01
_SILENT = 10 * LEAST_ENERGY
_FRAMES, _LEVEL, _PEAK = range(3)


class FromDna(NamedTuple):
    lower: np.ndarray  # (NUM_BANDS,) the band of DNA below each of ours
    upper_share: np.ndarray
    offsets: np.ndarray  # from DNA's log energies to ours


@helper
def _follow_level(energies: np.ndarray, levels: np.ndarray) -> float:
    """Take in one frame. Returns the step of the running mean, which is 0 in digital silence."""
    power = 0.0
    for band in range(_FIRST_LEVEL_BAND, _LAST_LEVEL_BAND):
        power += energies[band] / (_LAST_LEVEL_BAND - _FIRST_LEVEL_BAND)
    if power <= _SILENT:
        return 0.0
    levels[_FRAMES] += 1
    levels[_LEVEL] += max(1 / levels[_FRAMES], _LEVEL_RATE) * (power - levels[_LEVEL])
    level = np.log(levels[_LEVEL])
    decay = _FAST_DECAY if levels[_PEAK] - level > _FAR_BELOW else _PEAK_DECAY
    levels[_PEAK] = max(levels[_PEAK] - decay, level)
    return max(1 / levels[_FRAMES], _MEAN_RATE)


@helper
def _scaled(nats: float) -> float:
    return min(max(SCALE * nats, -LIMIT), LIMIT)


@helper
def _at_band(table: FromDna, values: np.ndarray, band: int) -> float:
    """One of DNA's rows (F,), at one of our bands."""
    below = values[table.lower[band]]
    return below + table.upper_share[band] * (values[table.lower[band] + 1] - below)


@kernel_without_allocation
def fill_planes(
    table: FromDna,
    energies: np.ndarray,
    log_mel: np.ndarray,
    bands: np.ndarray,
    scalars: np.ndarray,
    mean: np.ndarray,
    levels: np.ndarray,
    planes: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """`bands` and `scalars` are what DNA made of `log_mel`."""
    for t in range(len(energies)):
        # The logarithm works on float32 lanes, so this plane holds the log energies until it is filled.
        log_energies = planes[OVER_PEAK, t]
        for band in range(NUM_BANDS):
            log_energies[band] = min(energies[t, band], _MOST_ENERGY)
        for band in range(0, NUM_BANDS, LANES):
            store(log_energies, band, log(load(log_energies, band)))
        mean_rate = _follow_level(energies[t], levels)
        peak = peaks[t] = levels[_PEAK] if levels[_FRAMES] else 0.0
        lowest = peak - _RANGE
        speech = min(max(scalars[t, dna.SPEECH_PROBABILITY], 0), 1)
        for band in range(NUM_BANDS):
            energy = max(log_energies[band], lowest)
            mean[band] = max(mean[band] + mean_rate * (energy - mean[band]), lowest)
            noise = max(_at_band(table, bands[t, dna.NOISE], band) + table.offsets[band], lowest)
            removed = _at_band(table, bands[t, dna.CLEAN], band) - _at_band(table, log_mel[t], band)
            planes[OVER_MEAN, t, band] = _scaled(energy - mean[band])
            planes[OVER_PEAK, t, band] = _scaled(energy - peak)
            planes[OVER_NOISE, t, band] = _scaled(energy - noise)
            planes[DNA_GAIN, t, band] = _scaled(_at_band(table, bands[t, dna.LOG_GAIN], band))
            planes[SPEECH_PROBABILITY, t, band] = speech
            planes[DNA_CLEAN, t, band] = _scaled(removed)
            planes[DNA_DOUBT, t, band] = _scaled(2 * np.sqrt(_at_band(table, bands[t, dna.VARIANCE], band)))


class RefinerInputs:
    """For a DNA whose bands have these centres in hertz, and these log energies in a flat spectrum of unit power."""

    def __init__(self, dna_centres: np.ndarray, dna_flat: np.ndarray) -> None:
        places = np.interp(CENTRES, dna_centres, np.arange(len(dna_centres)))
        offsets = EMPHASIS - np.interp(CENTRES, dna_centres, dna_flat)
        self.table = FromDna(*between(places, len(dna_centres)), offsets.astype(np.float32))

    @staticmethod
    def initial_state() -> dict[str, np.ndarray]:
        return {"mean": np.zeros(NUM_BANDS), "levels": np.array([0.0, 0.0, np.log(LEAST_ENERGY)])}

    def fill(
        self,
        planes: np.ndarray,
        energies: np.ndarray,
        log_mel: np.ndarray,
        estimate: dna.Estimate,
        state: dict[str, np.ndarray],
    ) -> np.ndarray:
        """Fill all of `planes` (NUM_PLANES, T, NUM_BANDS) but the phases. Returns OVER_PEAK's zero level (T,).

        `energies` (T, NUM_BANDS) are float64, and `estimate` is DNA's for the float32 `log_mel` (T, F).
        """
        peaks = np.empty(len(energies))
        bands = estimate.bands
        scalars = estimate.scalars
        fill_planes(self.table, energies, log_mel, bands, scalars, state["mean"], state["levels"], planes, peaks)
        return peaks


def blank_planes(frames: int) -> np.ndarray:
    return np.zeros((NUM_PLANES, frames, NUM_BANDS), np.float32)
