"""Between log-Mel features and the refiner's bands, so that the network that serves audio serves features too."""

import numpy as np

from dnakit.denoise.refiner.inputs import CENTRES, EMPHASIS, LEAST_ENERGY, NUM_BANDS, RefinerInputs
from dnakit.features.mel import ENERGY_FLOOR, between, mel_centres, mel_weights
from dnakit.features.options import FbankOptions
from dnakit.kernels.jit import kernel_without_allocation

_AT_THE_FLOOR = np.log(ENERGY_FLOOR) + 0.05
_MOST_NATS = 80  # so that an energy fits float32
# The network knows Kaldi's and Lhotse's filter banks, and those that are much like them.
_FEWEST_BANDS = 20
_HIGHEST_LOW_EDGE = 150
_MOST_UNSEEN = 700  # hertz below the Nyquist frequency


def obstacle(features: FbankOptions) -> str:
    """Why the refiner cannot serve these features; empty if it can."""
    nyquist = features.sample_frequency / 2
    obstacles = {
        "frames of 25 ms, every 10 ms": (features.frame_length, features.frame_shift) != (25, 10),
        "a sample rate of 8 or 16 kHz": nyquist not in (4000, 8000),
        f"at least {_FEWEST_BANDS} bands": features.num_mel_bins < _FEWEST_BANDS,
        f"a low-freq of at most {_HIGHEST_LOW_EDGE} Hz": features.low_freq > _HIGHEST_LOW_EDGE,
        f"a high-freq of at least {nyquist - _MOST_UNSEEN:g} Hz": features.top_freq < nyquist - _MOST_UNSEEN,
        "a window that is not rectangular": features.window_type == "rectangular",
    }
    return next((f"it needs {need}" for need, is_unmet in obstacles.items() if is_unmet), "")


@kernel_without_allocation
def _share_kept(
    shares: np.ndarray, spans: np.ndarray, gains: np.ndarray, energies: np.ndarray, kept: np.ndarray
) -> None:
    """`spans` (F, 2) holds the first and the last of our bands that add to each Mel band."""
    for t in range(len(gains)):
        for f in range(len(spans)):
            before = after = 0.0
            for band in range(spans[f, 0], spans[f, 1] + 1):
                energy = shares[f, band] * energies[t, band]
                before += energy
                after += energy * gains[t, band] * gains[t, band]
            kept[t, f] = after / before


class Redrawing:
    """For features that were made with these options. `inputs` makes the network's planes for them."""

    def __init__(self, features: FbankOptions) -> None:
        hertz = np.fft.rfftfreq(features.fft_size, 1 / features.sample_frequency)
        turn = np.exp(-2j * np.pi * hertz / features.sample_frequency)
        preemphasis = np.abs(1 - features.preemphasis_coefficient * turn) ** 2
        weights = mel_weights(features, hertz) * preemphasis[:, None]
        centres = mel_centres(features)
        self._flat = np.log(weights.sum(axis=0))
        self._lower, self._upper_share = between(np.interp(CENTRES, centres, np.arange(len(centres))), len(centres))
        self._is_beyond = features.sample_frequency / 2 < CENTRES
        self.inputs = RefinerInputs(centres, self._flat)
        # How much each of our bands adds to each Mel band, for equal energies.
        places = np.interp(hertz, CENTRES, np.arange(NUM_BANDS))
        triangles = np.maximum(1 - np.abs(places - np.arange(NUM_BANDS)[:, None]), 0)
        self._shares = np.ascontiguousarray((triangles @ weights).T / np.exp(EMPHASIS))
        self._spans = np.array([np.flatnonzero(row)[[0, -1]] for row in self._shares], np.uint32)

    def energies(self, log_mel: np.ndarray) -> np.ndarray:
        """From (T, F) to (T, NUM_BANDS): a spectrum that runs straight between the centres of the Mel bands."""
        densities = log_mel - self._flat
        below = densities[:, self._lower]
        logs = below + self._upper_share * (densities[:, self._lower + 1] - below) + EMPHASIS
        energies = np.exp(np.minimum(logs, _MOST_NATS), order="C") + LEAST_ENERGY
        energies[:, self._is_beyond] = LEAST_ENERGY
        is_digital_silence = (np.abs(log_mel - log_mel[:, :1]).max(axis=1) == 0) & (log_mel[:, 0] < _AT_THE_FLOOR)
        energies[is_digital_silence] = LEAST_ENERGY
        return energies

    def log_gains(self, gains: np.ndarray, energies: np.ndarray) -> np.ndarray:
        """What amplitude gains (T, NUM_BANDS) on that spectrum do to the log energy of each Mel band (T, F)."""
        kept = np.empty((len(gains), len(self._flat)), np.float32)
        _share_kept(self._shares, self._spans, gains, energies, kept)
        return np.log(kept)
