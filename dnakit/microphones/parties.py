"""Channels that are not in one place, as in a call. All are heard, each while something happens on it."""

import numpy as np

from dnakit.microphones.filters import TINY

_HELD, _FLOOR = range(2)
# In decibels a second.
_RELEASE = 40
_FLOOR_RISE = 3
_ABOVE_FLOOR = 4.0
_IDLE = 0.05  # the first party's activity when there is none, so that one background goes on


def initial_state(channels: int) -> np.ndarray:
    return np.zeros((2, channels))


def activity(powers: np.ndarray, frames_per_second: float, state: np.ndarray) -> np.ndarray:
    """From 0 to 1, how far each of these powers (channels, frames) has lately stood above its channel's floor."""
    release = 10 ** (-_RELEASE / 10 / frames_per_second)
    rise = 10 ** (_FLOOR_RISE / 10 / frames_per_second)
    result = np.empty(powers.shape, np.float32)
    for t, frame in enumerate(powers.T + TINY):
        state[_HELD] = np.maximum(frame, release * state[_HELD])
        # Digital silence leaves a floor so low that all that follows is active.
        state[_FLOOR] = np.where(state[_FLOOR] > 0, np.minimum(frame, rise * state[_FLOOR]), frame)
        result[:, t] = np.maximum(1 - _ABOVE_FLOOR * state[_FLOOR] / state[_HELD], 0)
    return result


def is_active(state: np.ndarray) -> np.ndarray:
    """For each channel, whether it stands above its floor just now."""
    return state[_HELD] > _ABOVE_FLOOR * state[_FLOOR]


def gains(activities: np.ndarray) -> np.ndarray:
    """For the amplitudes of (parties, frames). The most active has 1."""
    raised = activities.copy()
    raised[0] = np.maximum(raised[0], _IDLE)
    return raised / raised.max(axis=0)
