"""Windows and Mel filter banks."""

import numpy as np

from dnakit.errors import DnakitError
from dnakit.features.options import MelOptions

ENERGY_FLOOR = float(np.finfo(np.float32).eps)


def mel_scale(hertz: np.ndarray | float) -> np.ndarray:
    """Kaldi's Mel scale."""
    return 1127.0 * np.log1p(np.asarray(hertz) / 700.0)


def analysis_window(options: MelOptions, size: int) -> np.ndarray:
    """The window that the options name, over `size` samples."""
    angle = 2 * np.pi * np.arange(size) / (size - 1)
    hann = 0.5 - 0.5 * np.cos(angle)
    coefficient = options.blackman_coeff
    return {
        "povey": hann**0.85,
        "hanning": hann,
        "hamming": 0.54 - 0.46 * np.cos(angle),
        "sine": np.sin(angle / 2),
        "rectangular": np.ones(size),
        "blackman": coefficient - 0.5 * np.cos(angle) + (0.5 - coefficient) * np.cos(2 * angle),
    }[options.window_type]


def band_edges(options: MelOptions) -> np.ndarray:
    """The (num_mel_bins + 2,) corners of the triangles, in Mel."""
    low = options.low_freq
    high = options.top_freq
    warp = options.vtln_warp
    edges = np.linspace(mel_scale(low), mel_scale(high), options.num_mel_bins + 2)
    if warp == 1:
        return edges
    upper = options.vtln_high + (options.sample_frequency / 2 if options.vtln_high < 0 else 0)
    knees = options.vtln_low * max(1, warp), upper * min(1, warp)
    if not low < knees[0] < knees[1] < high:
        raise DnakitError("vtln-low and vtln-high must lie between low-freq and high-freq")
    hertz = 700 * np.expm1(edges / 1127)
    return mel_scale(np.interp(hertz, [low, *knees, high], [low, knees[0] / warp, knees[1] / warp, high]))


def mel_weights(options: MelOptions, bin_hertz: np.ndarray) -> np.ndarray:
    """(bins, num_mel_bins) weights of FFT bins at the given frequencies."""
    edges = band_edges(options)
    mel = mel_scale(bin_hertz)[:, None]
    rising = (mel - edges[:-2]) / (edges[1:-1] - edges[:-2])
    falling = (edges[2:] - mel) / (edges[2:] - edges[1:-1])
    weights = np.maximum(np.minimum(rising, falling), 0)
    if not weights.any(axis=0).all():
        raise DnakitError(f"num-mel-bins {options.num_mel_bins} is too many: a band holds no FFT bin")
    return weights


def mel_centres(features: MelOptions) -> np.ndarray:
    """In hertz."""
    return 700 * np.expm1(band_edges(features)[1:-1] / 1127)


def between(position: np.ndarray, num_bands: int) -> tuple[np.ndarray, np.ndarray]:
    """For positions counted in bands: the band below each, and its share of the way to the next."""
    lower = np.minimum(position.astype(int), num_bands - 2)
    return lower.astype(np.uint32), (position - lower).astype(np.float32)
