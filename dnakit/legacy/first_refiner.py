"""The rules of version 1 refiners, which users may have adapted, or saved streams with.

Their speech probability is less sure, so their gate waits for proof, holds long, and presses the noise's peaks.
"""

from collections.abc import Callable

import numpy as np

from dnakit.kernels.jit import kernel

NUM_PLANES = 5
PRESETS: dict[str, dict[str, float]] = {
    "balanced": {"dry_mix": 0.3, "protect": False},
    "classic": {"protect": False},
    "neural": {"dry_mix": 0.45, "protect": False},
}
_PLANE_SCALE = 0.25  # from nats
EVIDENCE, HOLD = range(2)
_SURE = 2.0  # log odds of speech above which a frame counts as evidence; noise alone seldom stays there
_MOST_EVIDENCE = 2.5  # from one frame, so that a click is no proof
_CONVINCING = 12.0
_FADE_FRAMES = 100  # at the end of the hold
_OPEN_AT_FIRST = 300  # frames
_PEAK_FROM = 0.5  # nats above the tracked noise; steady noise stays below
_FULL_PRESSURE_DB = -20
# A stream cannot wait for proof, so a frame between these log odds opens the gate for itself, in part or whole.
_LIKELY = 1.5
_CERTAIN = 3.0


def initial_gate() -> np.ndarray:
    """Open, since a voice detector hands over clips that begin with a word, and may hold no more than that."""
    state = np.zeros(2)
    state[HOLD] = _OPEN_AT_FIRST
    return state


@kernel
def presence(log_odds: np.ndarray, hold_frames: int, state: np.ndarray, result: np.ndarray) -> None:
    """A cumulative-sum test with a hold, from 0 to 1 for each frame."""
    for t in range(len(log_odds)):
        state[EVIDENCE] = min(max(state[EVIDENCE] + min(log_odds[t] - _SURE, _MOST_EVIDENCE), 0.0), _CONVINCING)
        state[HOLD] = hold_frames if state[EVIDENCE] >= _CONVINCING else max(state[HOLD] - 1, 0.0)
        likelihood = (log_odds[t] - _LIKELY) / (_CERTAIN - _LIKELY)
        result[t] = min(max(state[HOLD] / min(_FADE_FRAMES, hold_frames), likelihood), 1.0)


def _openness(speech: np.ndarray, count: int, hold_frames: int, state: np.ndarray, both_ways: bool) -> np.ndarray:
    """For the first `count` of these probabilities. With `both_ways`, a talker who comes later counts too."""
    log_odds = np.log((speech + np.float32(1e-6)) / (1 - speech + np.float32(1e-6)))
    forward = np.empty(count, np.float32)
    backward = np.zeros(len(speech), np.float32)
    presence(log_odds[:count], hold_frames, state, forward)
    if both_ways:
        presence(log_odds[::-1].copy(), hold_frames, np.zeros(2), backward)
    return np.maximum(forward, backward[::-1][:count])


def gated(
    expand: Callable[[np.ndarray], np.ndarray], speech: np.ndarray, over_noise: np.ndarray, floor_db: float,
    hold_frames: int, state: np.ndarray, both_ways: bool,
) -> np.ndarray:  # fmt: skip
    """Gains (T, bands) that are turned down where nobody talks. `expand` gives them for an openness (T,)."""
    gains = expand(np.ones(len(over_noise), np.float32))
    opened = _openness(speech, len(gains), hold_frames, state, both_ways)
    if opened.min() == 1:
        return gains
    # Peaks are pressed less under a higher floor, so that a floor of 0 dB still changes nothing.
    pressure = min(floor_db / _FULL_PRESSURE_DB, 1)
    peaks = np.maximum(over_noise / np.float32(_PLANE_SCALE) - np.float32(_PEAK_FROM), 0)
    closed = np.float32(10 ** (floor_db / 20)) * np.exp(peaks * np.float32(-pressure / 2))
    return gains * (closed / gains) ** (1 - opened[:, None])
