"""Short-time spectra of several channels, laid out as (bins, channels, frames) so that each bin is a matrix."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

_SMALL = 1 << 16  # values, below which the calls cost more than the memory


def framed(samples: np.ndarray, size: int, hop: int) -> np.ndarray:
    """A view (channels, frames, size) of the whole frames in (channels, n)."""
    shape = len(samples), max((samples.shape[1] - size) // hop + 1, 0), size
    return as_strided(samples, shape, (samples.strides[0], hop * samples.strides[1], samples.strides[1]))


class Frames:
    """Frames of about `seconds`, of which `overlap` cover each sample. Filters work through the window twice."""

    def __init__(self, rate: float, seconds: float, overlap: int) -> None:
        self.hop = fft.next_fast_len(round(rate * seconds / overlap), real=True)
        self.size = overlap * self.hop
        self.hertz = np.fft.rfftfreq(self.size, 1 / rate)
        self.per_second = rate / self.hop
        sine = np.sin(np.pi * (np.arange(self.size) + 0.5) / self.size)
        self.window = (sine if overlap == 2 else sine**2).astype(np.float32)
        self.energy = float(np.square(self.window).sum())
        coverage = np.square(self.window).reshape(overlap, self.hop).sum(axis=0)
        self._synthesis = self.window / np.tile(coverage, overlap)

    def analyse(self, samples: np.ndarray) -> np.ndarray:
        """The whole frames in samples (channels, n)."""
        frames = framed(samples, self.size, self.hop)
        if frames.size < _SMALL:
            return np.ascontiguousarray(fft.rfft(frames * self.window).transpose(2, 0, 1), np.complex64)
        spectra = np.empty((len(self.hertz), *frames.shape[:2]), np.complex64)
        for channel, signal in enumerate(frames):
            spectra[:, channel] = fft.rfft(signal * self.window).T
        return spectra

    def synthesise(self, spectra: np.ndarray) -> np.ndarray:
        """Overlap-add one channel (bins, frames). The first and the last `size - hop` samples are incomplete."""
        count = spectra.shape[1]
        parts = (fft.irfft(spectra.T, self.size) * self._synthesis).reshape(count, -1, self.hop)
        output = np.zeros((count + parts.shape[1] - 1, self.hop), np.float32)
        for part in range(parts.shape[1]):
            output[part : part + count] += parts[:, part]
        return output.ravel()

    def analyse_all(self, samples: np.ndarray) -> np.ndarray:
        """With zeros around the samples, so that `synthesise_all` gives every one of them back."""
        return self.analyse(np.pad(samples, ((0, 0), (self.size - self.hop, self.size - 1))))

    def synthesise_all(self, spectra: np.ndarray, length: int) -> np.ndarray:
        return self.synthesise(spectra)[self.size - self.hop :][:length]
