"""Between FFT bins and overlapping bands: energies on the way in, gains on the way out.

Spectra are (T, 2 bins), with real and imaginary parts in turn. Each bin lies between the centres of two bands.
"""

from typing import NamedTuple

import numpy as np

from dnakit.audio.mono.stft import Stft
from dnakit.denoise.refiner.inputs import CENTRES, LEAST_ENERGY, NUM_BANDS
from dnakit.features.cepstra import MAX_LOG_ENERGY
from dnakit.features.mel import band_edges, between, mel_scale, mel_weights
from dnakit.features.options import FbankOptions
from dnakit.kernels.jit import kernel_without_allocation


class Places(NamedTuple):
    lower: np.ndarray  # (bins,) the lower of the two bands
    upper_share: np.ndarray  # (bins,) of the upper band in the bin's gain


class Weights(NamedTuple):
    lower: np.ndarray  # (bins up to the last that counts,)
    weights: np.ndarray  # (bins, 2) of a bin's power in the energies of the two bands
    sums: np.ndarray  # (bands,) to work in


@kernel_without_allocation
def take_log_energies(table: Weights, spectra: np.ndarray, log_mel: np.ndarray) -> None:
    lower, weights, sums = table
    for t in range(len(spectra)):
        for band in range(len(sums)):
            sums[band] = LEAST_ENERGY
        for b in range(len(lower)):
            real = np.float64(spectra[t, 2 * b])
            imaginary = np.float64(spectra[t, 2 * b + 1])
            power = real * real + imaginary * imaginary
            sums[lower[b]] += weights[b, 0] * power
            sums[lower[b] + 1] += weights[b, 1] * power
        for band in range(len(sums)):
            log_mel[t, band] = min(np.log(sums[band]), MAX_LOG_ENERGY)


@kernel_without_allocation
def apply_gains(places: Places, gains: np.ndarray, spectra: np.ndarray) -> None:
    lower, upper_share = places
    for t in range(len(spectra)):
        for b in range(len(lower)):
            low = gains[t, lower[b]]
            high = gains[t, lower[b] + 1]
            gain = low + upper_share[b] * (high - low)
            spectra[t, 2 * b] *= gain
            spectra[t, 2 * b + 1] *= gain


class Bands:
    """`position` (bins,) places each bin among so many bands."""

    def __init__(self, position: np.ndarray, count: int) -> None:
        self.places = Places(*between(position, count))

    def apply(self, gains: np.ndarray, spectra: np.ndarray) -> None:
        """Multiply the spectra, in place, by amplitude gains (T, bands)."""
        apply_gains(self.places, gains, spectra)


class MelBands(Bands):
    """Bands whose energies are the features. Bins outside them, as above 8 kHz, take the nearest band's gain."""

    def __init__(self, stft: Stft, rate: float, features: FbankOptions) -> None:
        count = features.num_mel_bins
        super().__init__(np.interp(mel_scale(stft.hertz), band_edges(features)[1:-1], np.arange(count)), count)
        # Pre-emphasis and the scale are those of the prior's own rate and FFT size.
        turn = np.exp(-2j * np.pi * stft.hertz / features.sample_frequency)
        response = np.abs(1 - features.preemphasis_coefficient * turn) ** 2
        scale = features.sample_frequency * features.fft_size * stft.fft_size / rate
        weights = mel_weights(features, stft.hertz) * (scale * response)[:, None]
        # The log energies of a spectrum with unit power in every bin.
        self.flat_response = np.log(weights.sum(axis=0) + LEAST_ENERGY).astype(np.float32)
        lower = self.places.lower
        pairs = np.take_along_axis(weights, lower[:, None] + [0, 1], axis=1)
        self.weights = Weights(lower[: np.flatnonzero(weights.any(axis=1))[-1] + 1], pairs, np.zeros(count))

    def log_energies(self, spectra: np.ndarray) -> np.ndarray:
        """(T, bands) in float32."""
        log_mel = np.empty((len(spectra), len(self.weights.sums)), np.float32)
        take_log_energies(self.weights, spectra, log_mel)
        return log_mel


def refiner_bands(stft: Stft) -> Bands:
    """For applying the refiner's gains. Its energies come from `analysis.py`."""
    return Bands(np.interp(stft.hertz, CENTRES, np.arange(NUM_BANDS)), NUM_BANDS)
