"""Holding back speech that may prove to be none, such as an echo that has not been found yet.

Frames keep their order, so speech that is let go is reported late, and with its true time.
"""

from typing import Any

import numpy as np

from dnakit.errors import DnakitError
from dnakit.stage import Stage, State

_POSSIBLE = 0.3  # a probability from which a frame might begin speech
_SURE = 0.7
_FRAMES_TO_BE_UNDER_WAY = 15
_PAUSE_FRAMES = 30  # after which speech is under way no longer
_NONE = np.zeros(0, np.float32)
_FADING_FRAMES = 15  # in which the probability still follows an echo that has gone


class Doubts(Stage[Any, np.ndarray]):
    """From each frame's probability of speech and its doubt, to the probabilities that are settled.

    A doubt of 0 lets all go. A positive one is the seconds for which speech may be held. A negative one says that the
    last so many seconds were no speech.
    """

    _GROWING = ("in_doubt",)

    def __init__(self, frame_seconds: float) -> None:
        self._frame_seconds = frame_seconds
        self.reset()

    def _initial_state(self) -> State:
        return {"in_doubt": _NONE, "under_way": np.zeros(3, np.int64)}

    def _start(self) -> None:
        super()._start()
        self.acquittals = 0  # in the last call: times that speech was let go because its time was up

    def _check_state(self, arrays: State) -> None:
        if arrays["under_way"].min() < 0:
            raise DnakitError("the state's counts are damaged")

    @property
    def owed(self) -> int:
        return len(self._state["in_doubt"])

    def process(self, frames: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        held = self._state["in_doubt"].tolist()
        sure, since, fading = self._state["under_way"].tolist()
        settled: list[float] = []
        self.acquittals = 0
        for probability, doubt in zip(*(row.tolist() for row in frames), strict=True):
            fading = _FADING_FRAMES if doubt < 0 else max(fading - 1, 0)
            held.append(0.0 if fading else probability)
            if doubt < 0:
                count = min(round(-doubt / self._frame_seconds), len(held))
                held[len(held) - count :] = [0.0] * count
            may_begin = doubt > 0 and sure < _FRAMES_TO_BE_UNDER_WAY and held[0] >= _POSSIBLE
            if may_begin and len(held) * self._frame_seconds < doubt:
                continue
            # What waits behind a first sound that came to nothing gets its own time.
            is_speech = sum(value >= _SURE for value in held[:_PAUSE_FRAMES]) >= _FRAMES_TO_BE_UNDER_WAY / 2
            count = len(held)
            if may_begin and not is_speech:
                count = next((i for i in range(1, len(held)) if held[i] >= _POSSIBLE), count)
            self.acquittals += may_begin and is_speech
            for value in held[:count]:
                since = 0 if value >= _SURE else since + 1
                sure = 0 if since > _PAUSE_FRAMES else sure + (value >= _SURE)
            settled += held[:count]
            del held[:count]
        self._state["in_doubt"] = np.array(held, np.float32) if held else _NONE
        self._state["under_way"][:] = sure, since, fading
        return np.array(settled, np.float32)

    def flush(self) -> np.ndarray:
        held = self._state["in_doubt"]
        self._state["in_doubt"] = _NONE
        return held
