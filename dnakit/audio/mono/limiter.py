"""Keeping a stream within 16 bits. It cannot wait for its peak, so it is turned down at once and recovers slowly."""

import numpy as np

_LARGEST = 32767.5
_CEILING = 32700
_RECOVERY_NATS = 1.0  # a second: about 9 dB


def initial_state() -> np.ndarray:
    """The nats by which the last sample was turned down."""
    return np.zeros(1)


def as_pcm(samples: np.ndarray, rate: float, state: np.ndarray) -> np.ndarray:
    """From (samples,) or (samples, channels) to little-endian int16. Any chunking gives the same."""
    if len(samples) and (state[0] or np.abs(samples).max() >= _LARGEST):
        rows = samples.reshape(len(samples), -1)
        peaks = np.abs(np.where(rows < 0, rows + 1, rows)).max(axis=1)  # -32768 fits
        needed = np.where(peaks >= _LARGEST, np.log(np.maximum(peaks, 1) / _CEILING), 0)
        recovered = np.arange(1, len(rows) + 1) * (_RECOVERY_NATS / rate)
        nats = np.maximum.accumulate(np.maximum(needed + recovered, state[0])) - recovered
        state[0] = nats[-1]
        samples = (rows * np.exp(-nats)[:, None]).reshape(samples.shape)
    return np.rint(samples).astype("<i2")
