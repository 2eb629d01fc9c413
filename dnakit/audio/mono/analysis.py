"""From short-time spectra to what the refiner sees of them: band energies, and how the phases run."""

from typing import NamedTuple

import numpy as np

from dnakit.audio.mono.stft import Stft
from dnakit.denoise.refiner.inputs import CENTRES, EMPHASIS, LEAST_ENERGY, NUM_BANDS, PHASES
from dnakit.features.mel import between
from dnakit.kernels.jit import helper, kernel_without_allocation

TOP_HERTZ = 8000  # of what the network sees
# Rows of the sums over a band: three powers, and two cross products, each as its real and its imaginary part.
_POWER, _EARLIER_POWER, _POWER_BELOW, _ADVANCE, _, _TWIST, _ = range(7)
_NUM_SUMS = 7


class Bins(NamedTuple):
    """Each bin up to TOP_HERTZ lies between the centres of two bands."""

    lower: np.ndarray  # (bins,) the lower of the two
    upper_share: np.ndarray
    advance: np.ndarray  # (bins,) undoes the turn that a tone at the bin's centre makes from frame to frame
    twist: complex  # undoes the turn that a click in the frame's middle makes from bin to bin
    scale: np.ndarray  # (NUM_BANDS,) from a sum to a mean, with the emphasis
    sums: np.ndarray  # (_NUM_SUMS, NUM_BANDS) to work in


@helper
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel_without_allocation
def analyse_bands(
    bins: Bins, spectra: np.ndarray, earlier: np.ndarray, energies: np.ndarray, planes: np.ndarray
) -> None:
    sums = bins.sums
    for t in range(len(spectra)):
        for band in range(NUM_BANDS):
            for row in range(_NUM_SUMS):
                sums[row, band] = 0
        below = 0j
        for k in range(len(bins.lower)):
            band = bins.lower[k]
            share = bins.upper_share[k]
            value = complex(spectra[t, 2 * k], spectra[t, 2 * k + 1] + 0.0)
            before = complex(earlier[k, 0], earlier[k, 1] + 0.0)
            advance = value * before.conjugate() * bins.advance[k]
            twist = value * below.conjugate() * bins.twist
            # In the order of the rows.
            terms = _power(value), _power(before), _power(below), advance.real, advance.imag, twist.real, twist.imag
            for row in range(_NUM_SUMS):
                sums[row, band] += terms[row] - share * terms[row]
                sums[row, band + 1] += share * terms[row]
            earlier[k, 0] = value.real
            earlier[k, 1] = value.imag
            below = value
        for band in range(NUM_BANDS):
            power = sums[_POWER, band]
            energies[t, band] = power * bins.scale[band] + LEAST_ENERGY
            over_time = 1 / (np.sqrt(power * sums[_EARLIER_POWER, band]) + LEAST_ENERGY)
            over_bins = 1 / (np.sqrt(power * sums[_POWER_BELOW, band]) + LEAST_ENERGY)
            for part in range(2):
                planes[PHASES + part, t, band] = sums[_ADVANCE + part, band] * over_time
                planes[PHASES + 2 + part, t, band] = sums[_TWIST + part, band] * over_bins


class Analysis:
    """The phase planes are each band's complex coherence with the frame before, and with the bins below its own.

    The first says how far a harmonic lies from the band's centre, and how steady it is. The second says where in the
    frame the energy lies. Energies alone show neither.
    """

    def __init__(self, stft: Stft, rate: float) -> None:
        hertz = stft.hertz[stft.hertz <= TOP_HERTZ]
        places = np.interp(hertz, CENTRES, np.arange(NUM_BANDS))
        self.triangles = np.maximum(1 - np.abs(places[:, None] - np.arange(NUM_BANDS)), 0)  # (bins, NUM_BANDS)
        self.bins = Bins(
            *between(places, NUM_BANDS),
            advance=np.exp(-2j * np.pi * hertz * stft.hop / rate),
            twist=complex(np.exp(1j * np.pi * (stft.size - 1) / stft.fft_size)),
            scale=np.exp(EMPHASIS) / np.maximum(self.triangles.sum(axis=0), 1e-3),
            sums=np.zeros((_NUM_SUMS, NUM_BANDS)),
        )

    def initial_state(self) -> dict[str, np.ndarray]:
        return {"earlier": np.zeros((len(self.triangles), 2), np.float32)}

    def energies(self, spectra: np.ndarray, state: dict[str, np.ndarray], planes: np.ndarray) -> np.ndarray:
        """From spectra (T, 2 bins) to energies (T, NUM_BANDS). The phases in `planes` are filled on the way."""
        energies = np.empty((len(spectra), NUM_BANDS))
        analyse_bands(self.bins, spectra, state["earlier"], energies, planes)
        return energies
