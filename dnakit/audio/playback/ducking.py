"""Turning a file down while only an echo is heard, since Whisper makes sentences of a bare background.

It comes after the denoiser, whose noise tracker would take the background's return for speech. A stream is sure
of a word only after its onset, so it is not turned down.
"""

import numpy as np

from dnakit.stage import Stage, State

_DEPTH_DB = 35.0  # chosen on dev devices
_FALL_FRAMES = 100
# Between these probabilities, the denoiser's own network overrules the echo's gate.
_POSSIBLE = 0.3
_LIKELY = 0.8


class Ducker(Stage[np.ndarray, np.ndarray]):
    """`judge` each frame before its `hop` samples are processed."""

    _GROWING = ("ducking",)

    def __init__(self, hop: int) -> None:
        self._ramp = np.arange(1, hop + 1, dtype=np.float32) / hop

    def _initial_state(self) -> State:
        """The depth: in dB for the samples to come, in frames of falling for the last frame, and in dB at most."""
        return {"ducking": np.zeros(0, np.float32), "last_ducking": np.zeros(1), "most_ducking": np.full(1, _DEPTH_DB)}

    def judge(self, openness: np.ndarray, speech: np.ndarray) -> None:
        """Of the next frames: the echo's gate from 0 to 1, and the probability of speech."""
        heard = np.maximum(openness, (speech - _POSSIBLE) / (_LIKELY - _POSSIBLE)).clip(0, 1)
        # Whole numbers, so that any chunking rounds alike.
        wanted = np.concatenate([self._state["last_ducking"], np.rint(_FALL_FRAMES * (1 - heard))])
        frames = np.arange(len(wanted))
        fallen = np.minimum.accumulate(wanted - frames) + frames
        ramps = fallen[:-1, None] + np.diff(fallen)[:, None] * self._ramp
        ramps *= self._state["most_ducking"] / _FALL_FRAMES
        ducking = np.concatenate([self._state["ducking"], ramps.ravel()], dtype=np.float32)
        self._state |= {"ducking": ducking, "last_ducking": fallen[-1:]}

    def process(self, samples: np.ndarray) -> np.ndarray:
        """(n,) or (n, channels). The last samples of a recording may lie beyond its frames."""
        depths = self._state["ducking"][: len(samples)]
        self._state["ducking"] = self._state["ducking"][len(samples) :]
        if not depths.any():
            return samples
        depths = np.concatenate([depths, depths[-1:].repeat(len(samples) - len(depths))])
        return (samples.T * 10 ** (depths / -20)).T
