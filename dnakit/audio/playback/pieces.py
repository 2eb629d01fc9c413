"""Putting a file's playback on the clock of its microphone, where it comes in pieces.

Recorders leave out the playback's silences, and lose stretches of the microphone. As long as the echo stays within the
canceller's own reach, the playback passes as it is.
"""

from typing import Any

import numpy as np

from dnakit.audio.mono.stft import Stft
from dnakit.audio.playback import matching
from dnakit.audio.playback.delay import MOST_SECONDS
from dnakit.audio.playback.feed import Feed
from dnakit.audio.playback.linear import MID
from dnakit.audio.playback.search import EchoSearch
from dnakit.audio.playback.seeker import SURE
from dnakit.errors import DnakitError
from dnakit.features.options import FbankOptions
from dnakit.stage import Stage, State

_PAST_SECONDS = 300
FUTURE_SECONDS = 60
_HELD_SECONDS = 6  # of the microphone, within which a new piece can still be put in its place
_OWN_SECONDS = MOST_SECONDS - 0.02
_FIRST_DELAY_SECONDS = 0.04  # for a piece that is moved before any was found. An echo with none needs proof
_RINGING_FRAMES = 2
_DELAY, _MATCHED_AGO, _HAS_MATCHED, _PIECES = range(4)


class Pieces(Stage[np.ndarray, np.ndarray]):
    """From microphones (channels, n) to the same above the two rows of the playback. The first microphone guides."""

    _GROWING = ("pieces_held", "pieces_arrived")

    def __init__(self, feed: Feed, channels: int, rate: float) -> None:
        self._feed = feed
        self._channels = channels
        self._rate = rate
        self._stft = Stft(rate, FbankOptions())
        self._search = EchoSearch(feed, rate, _PAST_SECONDS, FUTURE_SECONDS)
        self._held_length = round(_HELD_SECONDS * rate)
        self.reset()

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"search": self._search}

    def _initial_state(self) -> State:
        return {
            "pieces_held": np.zeros((self._channels + 2, 0), np.float32),
            "pieces_arrived": np.zeros((0, self._channels), np.float32),
            "piece_counts": np.zeros(4, np.int64),
        }

    def _check_state(self, arrays: State) -> None:
        if np.abs(arrays["piece_counts"]).max() > 1 << 50:
            raise DnakitError("the state's counts are damaged")

    @property
    def owed(self) -> int:
        return self._state["pieces_held"].shape[1] + len(self._state["pieces_arrived"])

    @property
    def count(self) -> int:
        """Of the pieces that had to be moved."""
        return int(self._state["piece_counts"][_PIECES])

    def _fit(self, heard: np.ndarray, end: int) -> np.ndarray:
        """For each frame of `heard`, how well it matches the playback that ends at this sample."""
        played = self._feed.history.read(end - len(heard), end)[MID]
        return np.square(matching.match(self._stft, heard, played).correlation)

    def _splice(self, end: int) -> None:
        """The newest sample of the microphone has heard the playback up to `end`, far from where it was expected."""
        feed = self._feed
        counts = self._state["piece_counts"]
        held = self._state["pieces_held"]
        hop = self._stft.hop
        if not counts[_HAS_MATCHED]:
            counts[_DELAY] = round(_FIRST_DELAY_SECONDS * self._rate)
        delay = int(counts[_DELAY])
        heard = held[0, -min(held.shape[1], int(counts[_MATCHED_AGO]) + 2 * self._search.window) :]
        old = self._fit(heard, feed.now - delay) * counts[_HAS_MATCHED]
        new = self._fit(heard, end)
        # The new piece begins where it starts to fit, and the old one ends where it stops.
        chance = 2 * np.quantile(new, 0.1) + 0.01
        begins = hop * max(int(np.append(0, np.cumsum(np.maximum(old, chance) - new)).argmax()) - _RINGING_FRAMES, 0)
        count = min(len(heard) - begins + max(delay, 0), held.shape[1])
        if end > self._search.heard and counts[_HAS_MATCHED]:
            count = min(count, end + delay - self._search.heard)  # what has been heard is not played again
        silence = feed.now - delay - end if counts[_HAS_MATCHED] else held.shape[1]
        feed.look_ahead(max(end + delay - feed.now, 0))
        feed.move_to(end + delay)
        held[-2:, max(held.shape[1] - count - max(silence, 0), 0) :] = 0
        held[-2:, held.shape[1] - count :] = feed.history.read(feed.now - count, feed.now)
        counts[_PIECES] += 1

    def _look(self) -> None:
        counts = self._state["piece_counts"]
        window = self._search.window
        heard = self._state["pieces_held"][0, -window:]
        now = self._feed.now
        expected = now - int(counts[_DELAY]) - window
        counts[_MATCHED_AGO] += window
        if not self._search.has_unheard:
            return
        found = self._search.near(heard, expected) if counts[_HAS_MATCHED] else None
        found = found if found and found.evidence > SURE else self._search.seek(heard, expected)
        if not found:
            return
        end = found.first + window
        if abs(now - end) <= _OWN_SECONDS * self._rate:
            counts[_DELAY] = now - end
        else:
            self._splice(end)
        counts[_MATCHED_AGO] = 0
        counts[_HAS_MATCHED] = 1
        self._search.heard_until(end)
        self._search.learn_level(end)

    def _take(self, microphones: np.ndarray) -> np.ndarray:
        rows = np.vstack([microphones.T, self._feed.process(len(microphones))])
        self._state["pieces_held"] = np.hstack([self._state["pieces_held"], rows])
        if len(microphones) == self._search.window:
            self._look()
            self._search.forget_the_past()
        held = self._state["pieces_held"]
        ready, self._state["pieces_held"] = np.split(held, [max(held.shape[1] - self._held_length, 0)], axis=1)
        return ready

    def process(self, microphones: np.ndarray) -> np.ndarray:
        arrived = np.concatenate([self._state["pieces_arrived"], microphones.T])
        window = self._search.window
        *windows, self._state["pieces_arrived"] = np.split(arrived, range(window, len(arrived) + 1, window))
        return np.hstack([self._state["pieces_held"][:, :0], *map(self._take, windows)])

    def flush(self) -> np.ndarray:
        rows = np.hstack([self._take(self._state["pieces_arrived"]), self._state["pieces_held"]])
        self._state |= {name: array for name, array in self._initial_state().items() if name in self._GROWING}
        return rows
