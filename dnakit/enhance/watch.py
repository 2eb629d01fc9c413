"""Saying so when nearly all of a recording was taken away. If it held a talker, the user must know."""

import logging

import numpy as np

# Speech at an SNR of -10 dB, or in a twentieth of the time at 0 dB, would still keep more.
_NOTABLE_LOSS_DB = 20
log = logging.getLogger("dnakit")


def _energy(block: np.ndarray) -> np.ndarray:
    """Of each channel's differences, in which an offset or a rumble counts for little."""
    differences = np.diff(block.astype(np.float64), axis=0)
    return np.einsum("tc,tc->c", differences, differences)


class LossWatch:
    """Blocks are (samples, channels)."""

    def __init__(self) -> None:
        self.samples = 0
        self._before = self._after = np.zeros(1)

    def going_in(self, block: np.ndarray) -> np.ndarray:
        self._before, self.samples = self._before + _energy(block), self.samples + len(block)
        return block

    def coming_out(self, block: np.ndarray) -> np.ndarray:
        self._after = self._after + _energy(block)
        return block

    def report(self, name: str, rate: float) -> None:
        losses = 10 * np.log10((self._before + 1e-30) / (self._after + 1e-30))
        if self.samples >= rate / 2 and losses.min() > _NOTABLE_LOSS_DB:
            message = "%s: the output is %.0f dB quieter, as little or no speech was found; if there is some, listen"
            log.warning(message, name, losses.min())
