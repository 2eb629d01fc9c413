"""The FFT of a real frame, for kernels. NumPy's cannot be called from one, and a stream must not return to Python.

The frame's even and odd samples are taken as one complex signal of half the length, for Stockham's algorithm.
"""

from typing import NamedTuple

import numpy as np

from dnakit.kernels.jit import pasted, subroutine


class Fourier(NamedTuple):
    """For frames of 2 n samples."""

    roots: np.ndarray  # (n,) exp(-2 pi i k / n)
    turns: np.ndarray  # (n + 1,) -i exp(-2 pi i k / 2 n)
    work: np.ndarray  # (2, n)


def fourier_for(size: int) -> Fourier:
    """`size` is even. It is quick for a power of two times a small number."""
    half = size // 2
    roots = np.exp(-2j * np.pi * np.arange(half) / half)
    turns = -1j * np.exp(-2j * np.pi * np.arange(half + 1) / size)
    return Fourier(roots.astype(np.complex64), turns.astype(np.complex64), np.zeros((2, half), np.complex64))


@subroutine
def _transform(fourier: Fourier) -> int:
    """The DFT of the first row of `work`. Returns the row that holds it."""
    size = len(fourier.roots)
    half = size // 2
    stride = 1
    row = 0
    while size // stride % 2 == 0:
        source = fourier.work[row]
        target = fourier.work[1 - row]
        for first in range(0, half, stride):
            root = fourier.roots[first]
            for i in range(first, first + stride):
                # Unsigned, so that Numba does not test each index for being negative.
                early = source[np.uint64(i)]
                late = source[np.uint64(i + half)]
                target[np.uint64(first + i)] = early + late
                target[np.uint64(first + i + stride)] = (early - late) * root
        row = 1 - row
        stride *= 2
    source = fourier.work[row]
    target = fourier.work[1 - row]
    odd_factor = size // stride
    for k in range(odd_factor):
        for i in range(stride):
            target[np.uint64(k * stride + i)] = source[i]
        for j in range(1, odd_factor):
            root = fourier.roots[j * k % odd_factor * stride]
            for i in range(stride):
                target[np.uint64(k * stride + i)] += source[np.uint64(j * stride + i)] * root
    return 1 - row


@pasted
def forward(fourier: Fourier, frame: np.ndarray, spectrum: np.ndarray) -> None:
    """From (2 n,) samples to (2 n + 2,) real and imaginary parts in turn, divided by the number of samples."""
    half = len(fourier.roots)
    for i in range(half):
        fourier.work[0, i] = complex(frame[2 * i], frame[2 * i + 1])
    both = fourier.work[_transform(fourier)]
    scale = np.float32(0.25 / half)
    for k in range(half + 1):
        direct = both[k if k < half else 0]
        mirrored = both[half - k if k else 0].conjugate()
        value = direct + mirrored + (direct - mirrored) * fourier.turns[k]
        spectrum[2 * k] = value.real * scale
        spectrum[2 * k + 1] = value.imag * scale


@pasted
def inverse(fourier: Fourier, spectrum: np.ndarray, frame: np.ndarray) -> None:
    """Undoes `forward`, as the transform of the conjugate."""
    half = len(fourier.roots)
    for k in range(half):
        direct = complex(spectrum[2 * k], -spectrum[2 * k + 1])
        mirrored = complex(spectrum[2 * (half - k)], spectrum[2 * (half - k) + 1])
        fourier.work[0, k] = direct + mirrored + (direct - mirrored) * fourier.turns[k]
    both = fourier.work[_transform(fourier)]
    for i in range(half):
        frame[2 * i] = both[i].real
        frame[2 * i + 1] = -both[i].imag
