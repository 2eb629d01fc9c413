"""Between log-Mel features and the refiner's bands, so that the network that serves audio serves features too."""

import numpy as np

from dnakit.features.mel import ENERGY_FLOOR, between, mel_centres, mel_weights
from dnakit.features.options import FbankOptions
from dnakit.refine.inputs import CENTRES, EMPHASIS, LEAST_ENERGY, NUM_BANDS, RefinerInputs

_AT_THE_FLOOR = np.log(ENERGY_FLOOR) + 0.05
_MOST_NATS = 80  # so that an energy fits float32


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
        self._shares = triangles @ weights / np.exp(EMPHASIS)[:, None]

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
        # Not a matrix product: BLAS rounds differently for different numbers of rows.
        after = np.einsum("tb,bf->tf", energies * gains * gains, self._shares)
        before = np.einsum("tb,bf->tf", energies, self._shares)
        return np.log(after / before).astype(np.float32)
