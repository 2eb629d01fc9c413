"""Keeping a stream's playback in step with its echo, whatever happens to the timing of either.

While the canceller finds its prediction in the microphone, all is well. Otherwise, and as long as some playback has
not been heard, the microphone's last moments are sought in it, and whatever sounds like speech is in doubt.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dnakit.audio.mono.stft import Stft
from dnakit.audio.playback import matching
from dnakit.audio.playback.canceller import CONFIRMED, MOVED
from dnakit.audio.playback.delay import MOST_SECONDS
from dnakit.audio.playback.feed import Feed
from dnakit.audio.playback.linear import MID
from dnakit.audio.playback.online import OnlineCanceller
from dnakit.audio.playback.search import EchoSearch
from dnakit.features.options import FbankOptions
from dnakit.stage import Stage, State

REACH_SECONDS = 60  # to either side of now
STEP_HOPS = 4  # between two decisions
_STEPS_UNTIL_LOOK = 3  # with no sign of the echo
_STEPS_BETWEEN_LOOKS = 4
_STEPS_BETWEEN_IDLE_LOOKS = 12  # when there has been no echo for long, as with headphones
_IDLE_STEPS = 500
_RINGING_STEPS = 10
# The canceller finds an echo itself between these delays. Outside them, the playback is moved to the third.
_OWN_SECONDS = (-0.001, MOST_SECONDS - 0.1)
_NEW_DELAY_SECONDS = 0.04
# A loudspeaker's clock that runs fast makes the queue grow and the delay shrink. Skipping some playback mends that.
_LEAST_DELAY_SECONDS = 0.008
_SKIPPED_SECONDS = 0.02
_STEPS_BETWEEN_SKIPS = 125
# For how long speech is in doubt: the first time, and after each time that it proved to be the user's.
_DOUBT_SECONDS = (1.5, 0.9, 0.9, 0.0)
_SOUNDING = 100.0  # a peak that is more than a loopback's hiss
_LONGEST_GAP_SECONDS = 0.8  # within one stretch of echo. A longer one may hold an answer
_SAMPLES, _UNCONFIRMED_STEPS, _SINCE_SKIP, _IS_IN_DOUBT, _ACQUITTALS, _CONFIRMED_AT = range(6)


class Follower(Stage[Any, Any]):
    """The first of the `cancellers` speaks for all."""

    def __init__(self, feed: Feed, cancellers: Sequence[OnlineCanceller], rate: float) -> None:
        self._feed = feed
        self._cancellers = cancellers
        self._first = cancellers[0]
        self._rate = rate
        self._stft = Stft(rate, FbankOptions())
        self._step = STEP_HOPS * self._first.hop
        self._search = EchoSearch(feed, rate, REACH_SECONDS, REACH_SECONDS)
        self.reset()

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"search": self._search}

    def _initial_state(self) -> State:
        return {"following": np.zeros(6, np.int64)}

    @property
    def until_step(self) -> int:
        """The most samples that may go through the cancellers before `advance` is called."""
        return self._step - int(self._state["following"][_SAMPLES]) % self._step

    def acquit(self) -> None:
        """What was in doubt has not turned out to be echo. Perhaps there is none, and the user should wait less."""
        self._state["following"][_ACQUITTALS] += 1

    def _echo_seconds(self) -> float:
        """For how long the playback has been sounding in the microphone, at the present delay."""
        hop = self._first.hop
        stop = self._feed.now - round(self._first.echo_delay or 0)
        count = round(2 * _DOUBT_SECONDS[0] * self._rate / hop)
        sounds = np.abs(self._feed.history.read(stop - count * hop, stop)[MID]).reshape(-1, hop).max(axis=1) > _SOUNDING
        ages = np.append(0, np.flatnonzero(sounds[::-1]))
        gaps = np.flatnonzero(np.diff(ages) * hop > _LONGEST_GAP_SECONDS * self._rate)
        return float((ages[gaps[0] if len(gaps) else -1] + 1) * hop / self._rate)

    def doubts(self, timing: np.ndarray) -> np.ndarray:
        """From the canceller's row TIMING to what `Doubts` takes."""
        counts = self._state["following"]
        seconds = _DOUBT_SECONDS[min(counts[_ACQUITTALS], len(_DOUBT_SECONDS) - 1)] * counts[_IS_IN_DOUBT]
        doubts = np.where(timing == CONFIRMED, 0, np.float32(seconds))
        if len(timing) and timing.max() >= CONFIRMED:
            counts[_CONFIRMED_AT] = counts[_SAMPLES] + 1
            if timing.max() == MOVED:
                doubts[timing == MOVED] = -self._echo_seconds()
        return doubts

    def _move(self, place: int) -> None:
        """The microphone has just heard this sample of the playback."""
        feed = self._feed
        feed.move_to(place + round(_NEW_DELAY_SECONDS * self._rate))
        for canceller in self._cancellers:
            canceller.retime(feed.history.read(feed.now - canceller.held_length, feed.now), feed.now - place)
        self._search.heard_until(place)

    def _is_echo(self, first: int, delay: float) -> bool:
        """Playback that is still to come may be the talker's own voice, as sidetone or sent back by the far end."""
        window = self._search.window
        played = self._feed.history.read(first, first + window)[MID]
        found = matching.match(self._stft, self._first.last_heard(window), played)
        return matching.is_echo(found, -np.inf if self._first.findings else delay)

    def _look(self) -> None:
        window = self._search.window
        expected = self._feed.now - round(self._first.echo_delay or 0) - window
        found = self._search.seek(self._first.last_heard(window), expected)
        if found and found.first + window <= self._feed.history.stop:
            delay = (self._feed.now - found.first - window) / self._rate
            if delay > _OWN_SECONDS[1] or (delay < _OWN_SECONDS[0] and self._is_echo(found.first, delay)):
                self._move(found.first + window)

    def _skip_if_behind(self, delay: float) -> None:
        counts = self._state["following"]
        counts[_SINCE_SKIP] += 1
        if delay / self._rate < _LEAST_DELAY_SECONDS and counts[_SINCE_SKIP] > _STEPS_BETWEEN_SKIPS:
            findings = self._first.findings
            has_shrunk = findings and delay / self._rate < findings.most_delay / 2
            if has_shrunk and self._feed.waiting > _SKIPPED_SECONDS * self._rate:
                self._feed.process(round(_SKIPPED_SECONDS * self._rate))
                counts[_SINCE_SKIP] = 0

    def advance(self, count: int) -> None:
        """So many more samples have gone through the cancellers, and their output through `doubts`."""
        counts = self._state["following"]
        counts[_SAMPLES] += count
        if not count or counts[_SAMPLES] % self._step:
            return
        delay = self._first.echo_delay
        if counts[_CONFIRMED_AT] > counts[_SAMPLES] - self._step and delay is not None:
            place = self._feed.now - round(delay)
            self._search.heard_until(place)
            self._search.learn_level(place)
            self._skip_if_behind(delay)
            counts[_UNCONFIRMED_STEPS] = counts[_ACQUITTALS] = 0
            counts[_IS_IN_DOUBT] = 1  # from the first frame that the canceller does not confirm
        else:
            counts[_UNCONFIRMED_STEPS] += 1
            is_paused = self._feed.is_paused
            has_rung_out = is_paused and counts[_UNCONFIRMED_STEPS] > _RINGING_STEPS
            counts[_IS_IN_DOUBT] = self._search.has_unheard and not has_rung_out
            steps = counts[_UNCONFIRMED_STEPS] - _STEPS_UNTIL_LOOK
            interval = _STEPS_BETWEEN_IDLE_LOOKS if steps > _IDLE_STEPS else _STEPS_BETWEEN_LOOKS
            if counts[_IS_IN_DOUBT] and not is_paused and steps >= 0 and steps % interval == 0:
                self._look()
        self._search.forget_the_past()
