"""Between FFT bins and Mel bands: energies on the way in, gains on the way out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnakit.enhance.stft import Stft
from dnakit.features.mel import band_edges, mel_scale, mel_weights
from dnakit.features.options import FbankOptions
from dnakit.kernels.jit import kernel
from dnakit.options import Options, option

# Far below any recording, whether its samples are on the int16 scale or between -1 and 1.
_LEAST_ENERGY = 1e-30


@dataclass(frozen=True, kw_only=True)
class ResynthesisOptions(Options):
    gain_floor: float = option(-30.0, "Least gain in dB", -200, 0)
    dry_mix: float = option(0.0, "Share of the untreated input in the output", 0, 1)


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
            power, band = np.float64(spectra[t, 2 * b]) ** 2 + np.float64(spectra[t, 2 * b + 1]) ** 2, bins.lower[b]
            energies[t, band] += bins.weights[b, 0] * power
            energies[t, band + 1] += bins.weights[b, 1] * power


@kernel
def apply_gains(bins: _Bins, gains: np.ndarray, spectra: np.ndarray) -> None:
    for t in range(len(spectra)):
        for b in range(len(bins.lower)):
            low, high = gains[t, bins.lower[b]], gains[t, bins.lower[b] + 1]
            gain = low + bins.upper_share[b] * (high - low)
            spectra[t, 2 * b] *= gain
            spectra[t, 2 * b + 1] *= gain


class BinGains:
    def __init__(self, stft: Stft, rate: float, features: FbankOptions, options: ResynthesisOptions) -> None:
        self.floor = np.float32(10 ** (options.gain_floor / 20))
        self._num_bands = features.num_mel_bins
        # Bins outside the filter bank, such as those above 8 kHz, take the gain of the nearest band.
        position = np.interp(mel_scale(stft.hertz), band_edges(features)[1:-1], np.arange(self._num_bands))
        lower = np.minimum(position.astype(int), self._num_bands - 2)
        # Pre-emphasis and the scale are those of the prior's own rate and FFT size.
        turn = np.exp(-2j * np.pi * stft.hertz / features.sample_frequency)
        response = np.abs(1 - features.preemphasis_coefficient * turn) ** 2
        scale = features.sample_frequency * features.fft_size * stft.fft_size / rate
        weights = mel_weights(features, stft.hertz) * (scale * response)[:, None]
        pairs = np.take_along_axis(weights, lower[:, None] + [0, 1], axis=1)
        self._bins = _Bins(lower.astype(np.uint32), pairs, (position - lower).astype(np.float32))

    def log_mel(self, spectra: np.ndarray) -> np.ndarray:
        energies = np.full((len(spectra), self._num_bands), _LEAST_ENERGY)
        band_energies(self._bins, spectra, energies)
        return np.log(energies)

    def apply(self, log_gains: np.ndarray, spectra: np.ndarray) -> None:
        apply_gains(self._bins, np.maximum(np.exp(np.maximum(log_gains, -80) / 2), self.floor), spectra)
