"""From log-Mel to cepstra, and telling the two apart."""

from functools import lru_cache

import numpy as np

from dnakit.errors import DnakitError

# Beyond what float32 energies can give: larger values are not logarithms.
MAX_LOG_ENERGY = 100.0


def dct_matrix(num_bands: int, num_ceps: int) -> np.ndarray:
    """(bands, cepstra), with orthonormal columns."""
    matrix = np.cos(np.pi / num_bands * np.outer(np.arange(num_bands) + 0.5, np.arange(num_ceps)))
    return matrix * np.sqrt(np.where(np.arange(num_ceps) == 0, 1, 2) / num_bands)


@lru_cache(maxsize=8)
def cepstral_matrix(num_bands: int, num_ceps: int, lifter: float) -> np.ndarray:
    """(bands, cepstra): the DCT and the lifter in one."""
    if num_ceps > num_bands:
        raise DnakitError(f"num-ceps {num_ceps} exceeds the {num_bands} Mel bands")
    scale = 1 + lifter / 2 * np.sin(np.pi * np.arange(num_ceps) / lifter) if lifter else 1
    return (dct_matrix(num_bands, num_ceps) * scale).astype(np.float32)


def fbank_to_mfcc(log_mel: np.ndarray, num_ceps: int = 13, cepstral_lifter: float = 22.0) -> np.ndarray:
    """The MFCCs that Kaldi computes with --use-energy=false."""
    return np.asarray(log_mel, np.float32) @ cepstral_matrix(log_mel.shape[1], num_ceps, cepstral_lifter)


def check_log_mel(frames: np.ndarray) -> None:
    """Refuse MFCCs and linear energies.

    Neighbouring Mel bands overlap, so their log energies are close; liftered cepstra jump by tens.
    """
    if frames.size == 0 or frames.shape[1] < 2:
        return
    if np.abs(np.diff(frames[:, :13], axis=1)).mean() > 4 and (frames[:, 1:13] < 0).mean() > 0.1:
        raise DnakitError("these look like MFCCs, not log-Mel features; denoise first, then run fbank-to-mfcc")
    peak = np.abs(frames).max()
    if peak > MAX_LOG_ENERGY:
        raise DnakitError(f"a value of {peak:g} is no log energy; expected log-Mel features (compute-fbank-feats)")
