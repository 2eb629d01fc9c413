"""Recorders that were started at different moments."""

import numpy as np
from scipy import fft

from dnakit.microphones.filters import TINY
from dnakit.microphones.frames import Frames
from dnakit.microphones.survey import Survey

_ACOUSTIC_SECONDS = 0.02  # the way across a room, which the filters cover themselves
_CLEAR = 2.5  # times the highest value within that, and times what chance reaches
_CHANCE_DEVIATIONS = 5
_TOP_HERTZ = 4000


def lags_behind(samples: np.ndarray, anchor: int, rate: float) -> list[int]:
    """By how many samples each of (channels, n) is late, up to half of n either way. Small lags count as 0."""
    reach = samples.shape[1] // 2
    near = round(_ACOUSTIC_SECONDS * rate)
    if reach <= near:
        return [0] * len(samples)
    size = fft.next_fast_len(samples.shape[1] + reach, real=True)
    top = round(size * _TOP_HERTZ / rate)
    of_anchor = fft.rfft(samples[anchor] / (np.abs(samples[anchor]).max() + TINY), size)[:top].conj()

    def lag_of(own: np.ndarray) -> int:
        cross = fft.rfft(own, size)[:top] * of_anchor
        correlation = np.abs(np.roll(fft.irfft(cross / (np.abs(cross) + TINY), size), reach)[: 2 * reach + 1])
        peak = int(correlation.argmax())
        chance = _CHANCE_DEVIATIONS * np.sqrt(np.square(correlation).mean())
        rival = max(correlation[reach - near : reach + near + 1].max(), chance)
        return peak - reach if correlation[peak] > _CLEAR * rival else 0

    return [0 if channel == anchor else lag_of(own) for channel, own in enumerate(samples)]


def advanced(samples: np.ndarray, lag: int) -> np.ndarray:
    """One channel, earlier by `lag`. Zeros stand where it has nothing."""
    padded = np.pad(samples, abs(lag))
    return padded[abs(lag) + lag :][: len(samples)]


def out_of_step(samples: np.ndarray, anchor: int, rate: float, frames: Frames) -> dict[int, int]:
    """The lag of each channel that is a microphone beside the anchor, but was started at another moment."""
    found = {}
    for channel, lag in enumerate(lags_behind(samples, anchor, rate)):
        if lag:
            pair = frames.analyse_all(np.array([samples[anchor], advanced(samples[channel], lag)]))
            # The parties of a call may share one sound, such as a prompt, and must still keep their places.
            if Survey(pair, frames).are_together(0, 1):
                found[channel] = lag
    return found
