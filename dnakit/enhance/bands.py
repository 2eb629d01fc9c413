"""Between FFT bins and overlapping bands: energies on the way in, gains on the way out."""

from typing import NamedTuple

import numpy as np

from dnakit.enhance.stft import Stft
from dnakit.features.mel import band_edges, between, mel_scale, mel_weights
from dnakit.features.options import FbankOptions
from dnakit.kernels.jit import kernel
from dnakit.refine.inputs import CENTRES, LEAST_ENERGY, NUM_BANDS


class _Bins(NamedTuple):
    """Each bin lies between the centres of two neighbouring bands."""

    lower: np.ndarray  # (bins,) the lower of the two
    weights: np.ndarray  # (bins, 2) of its power in their energies
    upper_share: np.ndarray  # (bins,) of the upper band in its gain


@kernel
def band_energies(bins: _Bins, spectra: np.ndarray, energies: np.ndarray) -> None:
    """spectra (T, 2 bins) holds real and imaginary parts in turn."""
    for t in range(len(spectra)):
        for b in range(len(bins.lower)):
            power = np.float64(spectra[t, 2 * b]) ** 2 + np.float64(spectra[t, 2 * b + 1]) ** 2
            band = bins.lower[b]
            energies[t, band] += bins.weights[b, 0] * power
            energies[t, band + 1] += bins.weights[b, 1] * power


@kernel
def apply_gains(bins: _Bins, gains: np.ndarray, spectra: np.ndarray) -> None:
    for t in range(len(spectra)):
        for b in range(len(bins.lower)):
            low = gains[t, bins.lower[b]]
            high = gains[t, bins.lower[b] + 1]
            gain = low + bins.upper_share[b] * (high - low)
            spectra[t, 2 * b] *= gain
            spectra[t, 2 * b + 1] *= gain


class Bands:
    """`position` (bins,) places each bin among the bands, and `weights` (bins, bands) add its power to them."""

    def __init__(self, position: np.ndarray, weights: np.ndarray) -> None:
        self._count = weights.shape[1]
        self._flat = weights.sum(axis=0)
        lower, upper_share = between(position, self._count)
        self._bins = _Bins(lower, np.take_along_axis(weights, lower[:, None] + [0, 1], axis=1), upper_share)

    def flat_response(self) -> np.ndarray:
        """The log energies of a spectrum with unit power in every bin."""
        return np.log(self._flat + LEAST_ENERGY).astype(np.float32)

    def energies(self, spectra: np.ndarray) -> np.ndarray:
        """From spectra (T, 2 bins), real and imaginary parts in turn, to (T, bands)."""
        energies = np.full((len(spectra), self._count), LEAST_ENERGY)
        band_energies(self._bins, spectra, energies)
        return energies

    def apply(self, gains: np.ndarray, spectra: np.ndarray) -> None:
        """Multiply the spectra, in place, by amplitude gains (T, bands)."""
        apply_gains(self._bins, gains, spectra)


def mel_bands(stft: Stft, rate: float, features: FbankOptions) -> Bands:
    """Bands whose energies are the features. Bins outside them, as above 8 kHz, take the nearest band's gain."""
    position = np.interp(mel_scale(stft.hertz), band_edges(features)[1:-1], np.arange(features.num_mel_bins))
    # Pre-emphasis and the scale are those of the prior's own rate and FFT size.
    turn = np.exp(-2j * np.pi * stft.hertz / features.sample_frequency)
    response = np.abs(1 - features.preemphasis_coefficient * turn) ** 2
    scale = features.sample_frequency * features.fft_size * stft.fft_size / rate
    return Bands(position, mel_weights(features, stft.hertz) * (scale * response)[:, None])


def refiner_bands(stft: Stft) -> Bands:
    """For applying the refiner's gains. Its energies come from `analysis.py`."""
    position = np.interp(stft.hertz, CENTRES, np.arange(NUM_BANDS))
    return Bands(position, np.maximum(1 - np.abs(position[:, None] - np.arange(NUM_BANDS)), 0))
