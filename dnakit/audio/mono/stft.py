"""Streaming short-time analysis and overlap-add synthesis at any sample rate."""

from typing import NamedTuple

import numpy as np

from dnakit.audio.mono.fourier import Fourier, forward, fourier_for, inverse
from dnakit.errors import DnakitError
from dnakit.features.mel import analysis_window
from dnakit.features.options import FbankOptions
from dnakit.kernels.jit import kernel_without_allocation


def _fft_size(window_size: int) -> int:
    """A product of small primes, with a quarter to spare against the wrap-around that a gain causes."""
    sizes = (odd << shift for odd in (1, 3, 5, 9) for shift in range(1, 22))
    return min(size for size in sizes if size >= 1.25 * window_size)


class Framing(NamedTuple):
    hop: int
    window: np.ndarray
    synthesis: np.ndarray
    fourier: Fourier
    frame: np.ndarray  # (FFT size,) to work in


@kernel_without_allocation
def analyse_frames(framing: Framing, samples: np.ndarray, spectra: np.ndarray, offsets: np.ndarray) -> None:
    window = framing.window
    frame = framing.frame
    for t in range(len(spectra)):
        segment = samples[t * framing.hop :]
        weighted = weight = 0.0
        for n in range(len(window)):
            weighted += segment[n] * window[n]
            weight += window[n]
        offset = offsets[t] = np.float32(weighted / weight)
        for n in range(len(frame)):
            frame[n] = 0
        for n in range(len(window)):
            frame[n] = (segment[n] - offset) * window[n]
        forward(framing.fourier, frame, spectra[t])


@kernel_without_allocation
def synthesise_frames(
    framing: Framing, spectra: np.ndarray, offsets: np.ndarray, offset_gain: float, tail: np.ndarray, output: np.ndarray
) -> None:
    frame = framing.frame
    unfinished = frame[framing.hop :]
    for t in range(len(spectra)):
        inverse(framing.fourier, spectra[t], frame)
        offset = np.float32(offsets[t] * offset_gain)
        for n in range(len(framing.window)):
            frame[n] = (frame[n] + offset * framing.window[n]) * framing.synthesis[n]
        for n in range(len(tail)):
            frame[n] += tail[n]
        finished = output[t * framing.hop :]
        for n in range(framing.hop):
            finished[n] = frame[n]
        for n in range(len(tail)):
            tail[n] = unfinished[n]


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
        synthesis = taper / coverage[np.arange(self.size) % self.hop]
        windows = window.astype(np.float32), synthesis.astype(np.float32)
        self.framing = Framing(self.hop, *windows, fourier_for(self.fft_size), np.zeros(self.fft_size, np.float32))

    def num_frames(self, num_samples: int) -> int:
        return max((num_samples - self.overlap) // self.hop, 0)

    def analyse(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the whole frames in these float32 samples: spectra (T, 2 bins), and the DC offsets (T,) taken off first.

        The spectra are divided by the FFT size, and hold real and imaginary parts in turn.
        """
        spectra = np.empty((self.num_frames(len(samples)), 2 * len(self.hertz)), np.float32)
        offsets = np.empty(len(spectra), np.float32)
        analyse_frames(self.framing, samples, spectra, offsets)
        return spectra, offsets

    def synthesise(self, spectra: np.ndarray, offsets: np.ndarray, offset_gain: float, tail: np.ndarray) -> np.ndarray:
        """Overlap-add onto the unfinished `tail`, which is brought up to date. Returns the finished samples."""
        output = np.empty(len(spectra) * self.hop, np.float32)
        synthesise_frames(self.framing, spectra, offsets, offset_gain, tail, output)
        return output
