"""Simulated microphones and rooms, and the band limit that noise gets before it is mixed."""

import numpy as np
from scipy.signal import butter, fftconvolve, lfilter, sosfilt

CHANNELS = ("none", "telephone", "bright", "dull", "room")
_REVERBERATION_SECONDS = 0.3


def telephone_band(samples: np.ndarray, rate: int, order: int = 4) -> np.ndarray:
    return sosfilt(butter(order, [300, min(3400, 0.45 * rate)], "bandpass", fs=rate, output="sos"), samples)


def band_limit(noise: np.ndarray, rate: int) -> np.ndarray:
    """Rumble below the speech band would count towards the SNR and mask nothing."""
    if rate <= 8000:
        return telephone_band(noise, rate)
    return sosfilt(butter(4, 200, "highpass", fs=rate, output="sos"), noise)


def apply_channel(samples: np.ndarray, rate: int, channel: str) -> np.ndarray:
    """Filter speech, keeping its length. `bright` and `dull` tilt the spectrum by 6 dB an octave."""
    if channel == "telephone":
        return telephone_band(samples, rate, order=8)
    if channel == "bright":
        return lfilter([2, -2 * np.exp(-2 * np.pi * 300 / rate)], [1], samples)
    if channel == "dull":
        return sosfilt(butter(1, 500, fs=rate, output="sos"), samples)
    if channel == "room":
        time = np.arange(int(_REVERBERATION_SECONDS * rate)) / rate
        response = np.random.default_rng(0).standard_normal(len(time)) * 10 ** (-3 * time / _REVERBERATION_SECONDS)
        response[time < 0.004] = 0
        # The reflections lie 3 dB below the direct sound.
        response *= np.sqrt(0.5 / (response @ response))
        response[0] = 1
        return fftconvolve(samples, response)[: len(samples)]
    return samples
