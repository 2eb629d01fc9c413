"""Seeking the microphone's last moments in all the playback that may not have been heard yet, past and future."""

from typing import Any

import numpy as np

from dnakit.audio.playback.feed import Feed
from dnakit.audio.playback.history import History
from dnakit.audio.playback.linear import MID
from dnakit.audio.playback.seeker import NUM_BANDS, SURE, WINDOW_HOPS, Candidate, Seeker
from dnakit.errors import DnakitError
from dnakit.stage import Stage, State

# Behind the last sample that was heard: for the canceller's past, and for a player that repeats a little.
_HEARD_SECONDS = 4.0
_NEW_SECONDS = 10  # of playback are read and analysed for one look, at most, so that none takes long
_AUDIBLE_POWER = 30.0**2
_LEAST_UNHEARD = 0.15  # seconds' worth of the playback's usual energy
# What follows later than this is a new prompt, whose echo may come before much of it has been queued.
_TAIL_SECONDS = 0.5
_NEW_WEIGHT = 15
_USUAL_RATE = 0.02  # for each look
_QUIET_MICROPHONE = 2.0
_WORTH_THE_WAY = 1.5  # times the evidence of a nearer place


class EchoSearch(Stage[Any, Any]):
    """It reaches so many seconds into the `past` of the `feed`, and into its `future`."""

    _GROWING = ("contours",)

    def __init__(self, feed: Feed, rate: float, past: float, future: float) -> None:
        self._feed = feed
        self._rate = rate
        self._seeker = Seeker(rate)
        self._past = round(past * rate)
        self._future = round(future * rate)
        self.window = WINDOW_HOPS * self._seeker.hop
        self.reset()
        # The kernel is loaded now, and not in the middle of a call.
        self._seeker.candidates(*np.zeros((2, 1, NUM_BANDS), np.float32))

    def _start(self) -> None:
        super()._start()
        self._contours = np.zeros((0, NUM_BANDS), np.float32)
        self._first_frame = 0  # of those
        self.heard = 0  # the playback up to here is accounted for
        self._summed = 0  # and from there up to here it has this energy
        self._unheard = 0.0
        self._usual_power = _AUDIBLE_POWER

    def _arrays(self) -> State:
        self._follow_feed()
        return {
            "contours": self._contours,
            "search_places": np.array([self._first_frame, self.heard, self._summed], np.int64),
            "search_powers": np.array([self._unheard, self._usual_power]),
        }

    def _check_state(self, arrays: State) -> None:
        if np.abs(arrays["search_places"]).max() > 1 << 50:
            raise DnakitError("the state's counts are damaged")

    def _restore(self, arrays: State) -> None:
        self._contours = arrays["contours"]
        self._first_frame, self.heard, self._summed = arrays["search_places"].tolist()
        self._unheard, self._usual_power = arrays["search_powers"].tolist()

    @property
    def _history(self) -> History:
        return self._feed.history

    def _follow_feed(self) -> None:
        feed = self._feed
        if feed.changed_from < np.inf:
            frames = int(feed.changed_from) // self._seeker.hop - 2 - self._first_frame
            self._contours = self._contours[: max(frames, 0)]
            self._summed = min(self._summed, int(feed.changed_from))
            feed.changed_from = np.inf
        if feed.has_been_cleared:
            feed.has_been_cleared = False
            self.heard_until(feed.now)  # what was not heard by now never will be

    def heard_until(self, time: int) -> None:
        """The echo of the playback up to this sample has come, or never will."""
        self.heard = self._summed = time
        self._unheard = 0.0

    def forget_the_past(self) -> None:
        now = self._feed.now
        self._history.forget_before(max(min(self.heard, now) - round(_HEARD_SECONDS * self._rate), now - self._past))

    def learn_level(self, time: int) -> None:
        """From the playback whose echo is just being heard."""
        power = float(np.square(self._history.read(time - self._seeker.hop, time)[MID]).mean())
        self._usual_power += (_USUAL_RATE if power < 4 * self._usual_power else 0.3) * (power - self._usual_power)

    @property
    def has_unheard(self) -> bool:
        """Whether the loudspeaker may yet play something. The faint tail of a prompt does not count."""
        self._feed.look_ahead(round(self._rate))
        self._follow_feed()
        enough = _LEAST_UNHEARD * self._rate * max(self._usual_power, _AUDIBLE_POWER)
        if self._unheard < enough:
            first = max(self._summed, self._history.start)
            self._summed = max(min(self._history.stop, first + round(_NEW_SECONDS * self._rate)), first)
            samples = self._history.read(first, self._summed)[MID]
            tail, new = np.split(samples, [max(self.heard + round(_TAIL_SECONDS * self._rate) - first, 0)])
            self._unheard += float(tail @ tail + _NEW_WEIGHT * (new @ new))
        return self._unheard >= enough

    def _update_contours(self) -> None:
        hop = self._seeker.hop
        most = round(_NEW_SECONDS * self._rate)
        self._feed.look_ahead(min(self._history.stop - self._feed.now + most, self._future))
        self._follow_feed()
        stale = -(-self._history.start // hop) - self._first_frame
        if stale > 0:
            self._contours = self._contours[stale:]
            self._first_frame += stale
        first = (self._first_frame + len(self._contours)) * hop
        stop = min(self._history.stop, first + most)
        if stop - first >= 3 * hop:
            new = self._seeker.contours(self._history.read(first, stop)[MID])
            self._contours = np.concatenate([self._contours, new])

    def near(self, heard: np.ndarray, first: int) -> Candidate:
        """How well the `heard` samples match the playback from about this sample on."""
        reach = self._seeker.reach
        found = self._seeker.checked(heard, self._history.read(first - reach, first + len(heard) + reach)[MID])
        return found._replace(first=first + found.first)

    def seek(self, heard: np.ndarray, expected: int) -> Candidate | None:
        """Where the `window` of `heard` samples lies in the playback. Of repeats, the `expected` place wins."""
        if heard.std() < _QUIET_MICROPHONE:
            return None
        self._update_contours()
        frames = self._seeker.candidates(self._seeker.contours(heard), self._contours)
        places = [self.near(heard, (self._first_frame + frame) * self._seeker.hop) for frame in frames]
        if not any(place.evidence > SURE for place in places):
            return None
        places.append(self.near(heard, expected))
        least = max(SURE, max(place.evidence for place in places) / _WORTH_THE_WAY)
        return min(
            (place for place in places if place.evidence >= least), key=lambda place: abs(place.first - expected)
        )
