"""Where the signal really ends. Telephone speech stored at 16 kHz has nothing in its upper bands.

No Gaussian of speech explains an empty band, so `dna` would take all of it for pauses. It leaves such bands out.
"""

from typing import NamedTuple

import numpy as np

from dnakit.denoise.default import constants as tuned
from dnakit.features.mel import band_edges, mel_scale
from dnakit.features.options import FbankOptions
from dnakit.kernels.jit import helper, kernel_without_allocation

# Rows of `spectra` (2, F): the running mean of the log energies, and their upper envelope.
MEAN, ENVELOPE = range(2)
# Entries of `extent`.
FRAMES, WIDTH = range(2)


class Expectation(NamedTuple):
    spectra: np.ndarray  # (2, F) of the prior: the mean of all its frames, and the mean power of its speech
    first_reference: int  # bands from here to `least_width` are compared with those above
    least_width: int


def expectation(mean: np.ndarray, speech: np.ndarray, features: FbankOptions | None) -> Expectation:
    """A Kaldi GMM does not say what it was trained on, and is taken to reach 8 kHz."""
    low, high = band_edges(features or FbankOptions())[[0, -1]]
    centres = np.linspace(low, high, len(mean) + 2)[1:-1]
    first, least = np.searchsorted(centres, mel_scale(np.array([tuned.REFERENCE_HERTZ, tuned.LEAST_BANDWIDTH])))
    least = max(int(least), 1)
    return Expectation(np.array([mean, speech], np.float32), min(int(first), least - 1), least)


def initial_bandwidth_state(num_bands: int) -> dict[str, np.ndarray]:
    return {"spectra": np.zeros((2, num_bands), np.float32), "extent": np.array([0, num_bands], np.int64)}


@helper
def _width(expected: Expectation, spectra: np.ndarray, previous: int) -> int:
    """A band is empty only if its peaks are missing too: noise that is all rumble leaves the mean low."""
    first = expected.first_reference
    least = expected.least_width
    num_bands = spectra.shape[1]
    mean = envelope = 0.0
    for f in range(first, least):
        mean += (spectra[MEAN, f] - expected.spectra[MEAN, f]) / (least - first)
        envelope += (spectra[ENVELOPE, f] - expected.spectra[ENVELOPE, f]) / (least - first)
    width = num_bands
    deepest = 0.0
    while width > least:
        f = width - 1
        shortfall = min(
            mean - spectra[MEAN, f] + expected.spectra[MEAN, f],
            envelope - spectra[ENVELOPE, f] + expected.spectra[ENVELOPE, f],
        )
        shortfall += tuned.BANDWIDTH_HYSTERESIS if f >= previous else 0.0
        if shortfall < tuned.FADED_BAND:
            break
        width = f
        deepest = max(deepest, shortfall)
    return width if deepest > tuned.EMPTY_BAND else num_bands


@kernel_without_allocation
def find_widths(
    expected: Expectation, frames: np.ndarray, spectra: np.ndarray, extent: np.ndarray, widths: np.ndarray
) -> None:
    """Fill `widths` (T,) with the number of bands, from the bottom, that hold signal in each frame."""
    for t in range(len(frames)):
        if frames[t, 0] != frames[t, -1] or frames[t, 0] >= tuned.DIGITAL_SILENCE:
            extent[FRAMES] += 1
            rate = max(1 / extent[FRAMES], tuned.SPECTRUM_RATE)
            for f in range(frames.shape[1]):
                spectra[MEAN, f] += rate * (frames[t, f] - spectra[MEAN, f])
                rise = frames[t, f] - spectra[ENVELOPE, f]
                spectra[ENVELOPE, f] += (max(rate, tuned.ENVELOPE_RISE) if rise > 0 else rate) * rise
            extent[WIDTH] = _width(expected, spectra, extent[WIDTH])
        widths[t] = extent[WIDTH]
