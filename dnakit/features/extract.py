"""Log-Mel and MFCC extraction from a stream of samples."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dnakit.errors import DnakitError
from dnakit.features.cepstra import cepstral_matrix
from dnakit.features.mel import ENERGY_FLOOR, analysis_window, mel_weights
from dnakit.features.options import FULL_SCALE, FbankOptions, MelOptions, MfccOptions

# Frames per pass, few enough for every intermediate to stay in the processor's cache.
_BLOCK_FRAMES = 128
# Larger samples would overflow float32 once squared and summed.
_MAX_AMPLITUDE = 1e13


def _reflected(blocks: Iterable[np.ndarray], size: int, shift: int) -> Iterator[np.ndarray]:
    """Pad the stream so that plain framing gives Kaldi's frames for snip-edges=false."""
    before = size // 2 - shift // 2
    tail = np.zeros(0, np.float32)
    total = 0
    started = False

    def with_start(samples: np.ndarray) -> np.ndarray:
        return np.pad(samples, (before, 0), "symmetric") if before >= 0 else samples[-before:]

    for block in blocks:
        total += len(block)
        tail = np.concatenate([tail, block])
        if started or len(tail) >= max(size, shift):
            yield block if started else with_start(tail)
            tail = tail[-size:]
            started = True
    count = (total + shift // 2) // shift
    if count:
        after = max((count - 1) * shift + size - before - total, 0)
        if started:
            yield np.pad(tail, (0, after), "symmetric")[len(tail) :]
        else:
            yield np.pad(tail, (max(before, 0), after), "symmetric")[max(-before, 0) :]


def _frame_blocks(blocks: Iterable[np.ndarray], options: MelOptions) -> Iterator[np.ndarray]:
    size = options.window_size
    shift = options.window_shift
    held = np.zeros(0, np.float32)
    next_start = 0  # of the next frame, in `held`; beyond its end where frames do not overlap
    for block in blocks if options.snip_edges else _reflected(blocks, size, shift):
        passed = min(next_start, len(held))
        held = np.concatenate([held[passed:], block], dtype=np.float32)
        next_start -= passed
        if len(held) - next_start >= size:
            frames = sliding_window_view(held[next_start:], size)[::shift]
            for start in range(0, len(frames), _BLOCK_FRAMES):
                yield frames[start : start + _BLOCK_FRAMES]
            next_start += len(frames) * shift


@lru_cache(maxsize=8)
def _tables(options: MelOptions) -> tuple[np.ndarray, np.ndarray]:
    hertz = np.fft.rfftfreq(options.fft_size, 1 / options.sample_frequency)
    weights = mel_weights(options, hertz)
    weights[options.fft_size // 2 :] = 0
    return analysis_window(options, options.window_size).astype(np.float32), weights.astype(np.float32)


def _log_energy(frames: np.ndarray, options: MelOptions) -> np.ndarray:
    return np.log(np.maximum(np.einsum("ij,ij->i", frames, frames), max(ENERGY_FLOOR, options.energy_floor)))


def _band_energies(
    blocks: Iterable[np.ndarray], options: FbankOptions | MfccOptions, key: str
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield Mel energies (frames, bands) and log frame energies (frames,), the latter only if in use."""
    window, weights = _tables(options)
    size = options.window_size
    coefficient = np.float32(options.preemphasis_coefficient)
    generator = np.random.default_rng([options.seed, zlib.crc32(key.encode())])
    padded = np.zeros((_BLOCK_FRAMES, options.fft_size), np.float32)
    energy = np.zeros(0, np.float32)
    for view in _frame_blocks(blocks, options):
        frames = view.copy()
        if options.dither:
            frames += generator.standard_normal(frames.shape, np.float32) * np.float32(options.dither)
        if options.remove_dc_offset:
            frames -= np.einsum("ij->i", frames)[:, None] / np.float32(size)
        if options.use_energy and options.raw_energy:
            energy = _log_energy(frames, options)
        # Pre-emphasis over the flat block is one fast pass; each frame's first sample is then put right.
        first = frames[:, 0] * (1 - coefficient)
        flat = frames.ravel()
        flat[1:] -= coefficient * flat[:-1]
        frames[:, 0] = first
        windowed = padded[: len(frames)]
        np.multiply(frames, window, out=windowed[:, :size])
        if options.use_energy and not options.raw_energy:
            energy = _log_energy(windowed, options)
        # Only with an explicit scale does NumPy keep the transform in single precision.
        parts = np.fft.rfft(windowed, norm="forward").view(np.float32)
        parts *= parts
        power = (parts[:, ::2] + parts[:, 1::2]) * np.float32(options.fft_size**2)
        yield (power if getattr(options, "use_power", True) else np.sqrt(power)) @ weights, energy


def feature_blocks(
    blocks: Iterable[np.ndarray], options: FbankOptions | MfccOptions, key: str = ""
) -> Iterator[np.ndarray]:
    """Turn blocks of int16-scale samples into blocks of feature frames. `key` seeds the dither."""
    for bands, energy in _band_energies(blocks, options, key):
        if isinstance(options, FbankOptions):
            features = np.log(np.maximum(bands, ENERGY_FLOOR)) if options.use_log_fbank else bands
            if options.use_energy:
                features = np.column_stack([energy, features])
            first_goes_last = options.htk_compat and options.use_energy
        else:
            matrix = cepstral_matrix(options.num_mel_bins, options.num_ceps, options.cepstral_lifter)
            features = np.log(np.maximum(bands, ENERGY_FLOOR)) @ matrix
            if options.use_energy:
                features[:, 0] = energy
            elif options.htk_compat:
                features[:, 0] *= np.sqrt(2)
            first_goes_last = options.htk_compat
        yield np.roll(features, -1, axis=1) if first_goes_last else features


def checked_samples(samples: np.ndarray) -> np.ndarray:
    """One channel as float32. A block of shape (n, 1), as from a microphone, is one channel."""
    if isinstance(samples, bytes | bytearray | memoryview | str):
        raise DnakitError(f"expected samples, got {type(samples).__name__}; for 16-bit PCM, np.frombuffer(data, '<i2')")
    try:
        samples = np.asarray(samples, np.float32)
    except (TypeError, ValueError):
        raise DnakitError(f"expected an array of numbers, got {type(samples).__name__}") from None
    samples = samples[:, 0] if samples.shape[1:] == (1,) else samples
    if samples.ndim != 1:
        raise DnakitError(f"expected one channel of samples, got an array of shape {samples.shape}")
    if not np.maximum.reduce(np.abs(samples), initial=0) < _MAX_AMPLITUDE:
        raise DnakitError("the samples hold NaN, infinite or absurdly large values")
    return samples


def _compute(samples: np.ndarray, options: FbankOptions | MfccOptions, key: str, dim: int) -> np.ndarray:
    samples = checked_samples(samples)
    if options.dither > 0.01 and 0 < np.abs(samples).max(initial=0) <= 2 and (samples % 1).any():
        # The samples lie between -1 and 1, where a dither for the int16 scale would drown them.
        options = replace(options, dither=options.dither / FULL_SCALE)
    return np.concatenate([np.zeros((0, dim), np.float32), *feature_blocks([samples], options, key)])


def compute_fbank(samples: np.ndarray, options: FbankOptions | None = None, key: str = "") -> np.ndarray:
    """Log-Mel features (frames, bands) of samples on the int16 scale. `key` seeds the dither."""
    options = options or FbankOptions()
    return _compute(samples, options, key, options.num_mel_bins + options.use_energy)


def compute_mfcc(samples: np.ndarray, options: MfccOptions | None = None, key: str = "") -> np.ndarray:
    """MFCCs (frames, cepstra) of samples on the int16 scale. `key` seeds the dither."""
    options = options or MfccOptions()
    return _compute(samples, options, key, options.num_ceps)
