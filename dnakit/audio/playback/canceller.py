"""What the cancellers for streams and for files have in common."""

from typing import Any, NamedTuple

import numpy as np

from dnakit.audio.mono.stft import Stft
from dnakit.audio.playback.suppressor import FRAMES, NUM_LEVELS, POWER_AFTER, POWER_BEFORE
from dnakit.denoise.refiner.model import RefinerModel
from dnakit.errors import DnakitError
from dnakit.features.options import FbankOptions
from dnakit.stage import Stage, State

# Rows of a canceller's input. The playback's are the mean of its channels, and half their difference.
MICROPHONE = 0
PLAYBACK = slice(1, 3)
NUM_ROWS = 3
# Rows of its output: the microphone without the echo; the most that the probability of speech may be there; how far
# the gate is open; and, of a stream, whether the echo is where it was expected, or has just been found again.
SAMPLES, CEILING, OPENNESS, TIMING = range(4)
UNKNOWN, CONFIRMED, MOVED = range(3)
RINGING_FRAMES = 60  # after the playback has fallen silent
_HAS_FOUND, _LEAST_DELAY, _MOST_DELAY = range(3)


class Findings(NamedTuple):
    """The delays are seconds. The powers are those of the frames with echo and no talker."""

    least_delay: float
    most_delay: float
    power_before: float
    power_after: float


class Canceller(Stage[np.ndarray, np.ndarray]):
    """For one microphone: from (NUM_ROWS, n) to the rows SAMPLES to OPENNESS, and perhaps TIMING."""

    def __init__(self, rate: float, model: RefinerModel, channel: int) -> None:
        self._channel = channel
        self._rate = rate
        self._model = model
        self._stft = Stft(rate, FbankOptions())
        self.hop = self._stft.hop

    def _identity(self) -> dict[str, Any]:
        return {"sample_rate": self._rate, "echo_network": self._model.digest}

    def _initial_state(self) -> State:
        return {"delays": np.zeros(3), "suppressed": np.zeros(NUM_LEVELS)}

    def _check_state(self, arrays: State) -> None:
        if not 0 <= arrays["suppressed"][FRAMES] < 1 << 40:
            raise DnakitError("the state's counts are damaged")

    def _note_delay(self, samples: float) -> None:
        delays = self._state["delays"]
        known = [*delays[_LEAST_DELAY:], samples / self._rate] if delays[_HAS_FOUND] else [samples / self._rate]
        delays[:] = 1, min(known), max(known)

    @property
    def findings(self) -> Findings | None:
        """If an echo has been found since the last `reset`."""
        delays = self._state["delays"]
        if not delays[_HAS_FOUND]:
            return None
        return Findings(*delays[_LEAST_DELAY:], *self._state["suppressed"][[POWER_BEFORE, POWER_AFTER]])
