"""Streaming short-time analysis and overlap-add synthesis at any sample rate."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dnakit.errors import DnakitError
from dnakit.features.mel import analysis_window
from dnakit.features.options import FbankOptions


def _fft_size(window_size: int) -> int:
    """A product of small primes, with a quarter to spare against the wrap-around that a gain causes."""
    sizes = (odd << shift for odd in (1, 3, 5, 9) for shift in range(1, 22))
    return min(size for size in sizes if size >= 1.25 * window_size)


class Stft:
    """Frames have the features' window, so that their Mel energies are the features.

    The synthesis window is the dual that makes a gain of 1 give the input back. The stream is extended
    by reflection at both ends: zeros would look like a drop in the noise.
    """

    def __init__(self, rate: float, features: FbankOptions) -> None:
        self.size = round(rate * features.frame_length / 1000)
        self.hop = round(rate * features.frame_shift / 1000)
        if not 0 < 2 * self.hop <= self.size + 1:
            raise DnakitError("audio needs a prior whose frames overlap by at least half")
        self.fft_size = _fft_size(self.size)
        self.overlap = self.size - self.hop
        self.hertz = np.fft.rfftfreq(self.fft_size, 1 / rate)
        window = analysis_window(features, self.size)
        taper = np.hanning(self.size + 2)[1:-1]
        coverage = np.bincount(np.arange(self.size) % self.hop, window * taper)
        self._window = window.astype(np.float32)
        self._synthesis = (taper / coverage[np.arange(self.size) % self.hop]).astype(np.float32)
        self._hops = -(-self.size // self.hop)

    def frames(self, samples: np.ndarray) -> np.ndarray:
        """A view (T, size) of the whole frames in these samples."""
        if len(samples) < self.size:
            return np.zeros((0, self.size), np.float32)
        return sliding_window_view(samples, self.size)[:: self.hop]

    def analyse(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Spectra (T, bins), divided by the FFT size, of frames less their DC offsets; and those offsets (T,)."""
        offsets = np.einsum("tn,n->t", frames, self._window / self._window.sum())
        padded = np.zeros((len(frames), self.fft_size), np.float32)
        np.subtract(frames, offsets[:, None], out=padded[:, : self.size])
        padded[:, : self.size] *= self._window
        return np.fft.rfft(padded, norm="forward"), offsets

    def synthesise(self, spectra: np.ndarray, offsets: np.ndarray, tail: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Overlap-add onto the unfinished `tail`; return the finished samples and the new tail."""
        count = len(spectra)
        frames = np.zeros((count, self._hops * self.hop), np.float32)
        np.multiply(offsets[:, None], self._window, out=frames[:, : self.size])
        frames[:, : self.size] += np.fft.irfft(spectra * np.float32(self.fft_size), self.fft_size)[:, : self.size]
        frames[:, : self.size] *= self._synthesis
        output = np.zeros((count + self._hops, self.hop), np.float32)
        output.ravel()[: self.overlap] = tail
        # Oldest frame first, as when frames come one at a time: rounding then does not depend on chunking.
        for part in reversed(range(self._hops)):
            output[part : part + count] += frames[:, part * self.hop : (part + 1) * self.hop]
        flat = output.ravel()
        finished = count * self.hop
        return flat[:finished], flat[finished : finished + self.overlap].copy()
