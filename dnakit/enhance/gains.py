"""From a denoiser's estimates to gains on the spectrum: its own, or as the refiner corrects them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dnakit.denoise.base import Estimate
from dnakit.enhance.bands import Bands
from dnakit.options import Options, option


@dataclass(frozen=True, kw_only=True)
class ResynthesisOptions(Options):
    gain_floor: float = option(-30.0, "Least gain in dB, while there is a talker", -200, 0)
    dry_mix: float = option(0.0, "Share of the untreated input in the output", 0, 1)


class Gains:
    """The denoiser's own gains, frame for frame."""

    def __init__(self, bands: Bands, options: ResynthesisOptions) -> None:
        self.bands, self.floor = bands, np.float32(10 ** (options.gain_floor / 20))
        self.reset()

    def reset(self) -> None:
        self.state: dict[str, np.ndarray] = {}

    def identity(self) -> dict[str, Any]:
        return {}

    def check_state(self, arrays: dict[str, np.ndarray]) -> int:
        """Refuse a damaged state. Returns the number of frames whose gains it still owes."""
        return 0

    def process(self, spectra: np.ndarray, estimate: Estimate, ending: bool) -> np.ndarray:
        """Amplitude gains (T, bands) for the next frames that are ready; for all that are left, if `ending`."""
        return np.maximum(np.exp(np.maximum(estimate.log_gain, -80) / 2), self.floor)
