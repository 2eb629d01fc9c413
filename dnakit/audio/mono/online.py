"""The default stream's frames in one call, without the GIL.

A chunk of 10 ms is one frame, and Python between the kernels would cost more than they do. So this strings together
the same kernels that `denoiser.py` calls one by one for other denoisers.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from dnakit.audio.mono import analysis, bands, stft, treble
from dnakit.denoise.base import Estimate
from dnakit.denoise.default.dna import Dna
from dnakit.denoise.default.dna_filter import BACKGROUND
from dnakit.denoise.default.frame_kernel import OnlineDna, track_frame
from dnakit.denoise.refiner.frame_kernel import OnlineRefiner, refine_frame
from dnakit.denoise.refiner.inputs import NUM_BANDS
from dnakit.kernels.jit import kernel_without_allocation
from dnakit.kernels.numba_private import for_these_types


class Spectral(NamedTuple):
    """An `AudioDenoiser`'s tables and state."""

    framing: stft.Framing
    mel: bands.Weights
    bins: analysis.Bins
    places: bands.Places
    floor: float
    earlier: np.ndarray
    treble: np.ndarray
    tail: np.ndarray


class _Frame(NamedTuple):
    """To work in."""

    spectrum: np.ndarray
    offset: np.ndarray
    log_mel: np.ndarray
    energies: np.ndarray
    planes: np.ndarray
    gains: np.ndarray


@kernel_without_allocation
def _denoise_frames(
    spectral: Spectral,
    dna: OnlineDna,
    refiner: OnlineRefiner,
    frame: _Frame,
    samples: np.ndarray,
    estimates: np.ndarray,
    scalars: np.ndarray,
    output: np.ndarray,
    refused: int,
) -> int:
    """From the start or, if it is not negative, from the frame that DNA `refused`. Returns the next such, or -1."""
    for t in range(max(refused, 0), len(scalars)):
        start = t * spectral.framing.hop
        estimate = estimates[t : t + 1]
        stft.analyse_frames(spectral.framing, samples[start:], frame.spectrum, frame.offset)
        bands.take_log_energies(spectral.mel, frame.spectrum, frame.log_mel)
        if not track_frame(dna, frame.log_mel, t == refused, estimate, scalars[t : t + 1]):
            return t
        analysis.analyse_bands(spectral.bins, frame.spectrum, spectral.earlier, frame.energies, frame.planes)
        refine_frame(refiner, frame.planes, frame.energies, frame.log_mel, estimate, scalars[t : t + 1], frame.gains)
        treble.turn_down_steady_noise(spectral.floor, frame.gains, spectral.treble, frame.spectrum)
        bands.apply_gains(spectral.places, frame.gains, frame.spectrum)
        stft.synthesise_frames(
            spectral.framing, frame.spectrum, frame.offset, spectral.floor, spectral.tail, output[start:]
        )
    return -1


class OnlineLoop:
    """It works on the arrays that it was given, so make another when one of them is replaced."""

    def __init__(self, spectral: Spectral, dna: Dna, refiner: OnlineRefiner, num_planes: int) -> None:
        self._spectral = spectral
        self._dna = dna
        self._refiner = refiner
        self._frame = _Frame(
            spectrum=np.zeros((1, len(spectral.framing.frame) + 2), np.float32),
            offset=np.zeros(1, np.float32),
            log_mel=np.zeros((1, len(spectral.mel.sums)), np.float32),
            energies=np.zeros((1, NUM_BANDS)),
            planes=np.zeros((num_planes, 1, NUM_BANDS), np.float32),
            gains=np.zeros((1, NUM_BANDS), np.float32),
        )
        self._bind(dna.for_kernel())

    def _bind(self, dna: OnlineDna) -> None:
        constant = self._spectral, dna, self._refiner, self._frame
        like = np.zeros(0, np.float32), *self._results(0), -1
        self._call = partial(for_these_types(_denoise_frames, *constant, *like), *constant)

    def _results(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        estimates = np.zeros((count, BACKGROUND + 1, len(self._spectral.mel.sums)), np.float32)
        return estimates, np.zeros((count, 2), np.float32), np.empty(count * self._spectral.framing.hop, np.float32)

    def denoise(self, samples: np.ndarray, count: int) -> tuple[np.ndarray, Estimate]:
        """The samples that the first `count` frames finish, and their estimate. `samples` are contiguous float32."""
        estimates, scalars, output = self._results(count)
        refused = self._call(samples, estimates, scalars, output, -1)
        while refused >= 0:
            self._bind(self._dna.for_kernel(self._frame.log_mel[0]))
            refused = self._call(samples, estimates, scalars, output, refused)
        return output, Estimate(estimates[:, :BACKGROUND], scalars)
