"""The way for streams: the samples go through a filter that was learned from the past, and is renewed in batches."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dnakit.microphones import alignment, filters, parties
from dnakit.microphones.frames import Frames
from dnakit.microphones.front import Front
from dnakit.microphones.learning import Learner
from dnakit.microphones.survey import Plan, Survey, clipped

_FRAME_SECONDS = 0.032  # half of one is a hop, the unit of all work
_DELAY_SECONDS = 0.038  # a hop, and the filter's look-ahead
_BATCH_HOPS = 8
_SURVEYED_HOPS = 192
_BATCHES_BETWEEN_SURVEYS = 4
# The frames that the filter is learned from.
_LONG_STEP_HOPS = 2
_LONG_OVERLAP = 3
_MOST_LAGS = 3
_BATCHES_FOR_ALL_BINS = 4  # the prediction is costly and changes slowly, so the bins take turns
_HOPS_FOR_EACH_MEMBER = 6
_LEAST_HOPS = 32
_LEAST_NOISE = 1e-4
# A frame with more than this many times the noise's power should keep this share of the rest.
_LOUD = 4.0
_LEAST_KEPT = 0.25
# For each hop. The echoes of a sound that was kept may be cancelled.
_ECHO_DECAY = 0.8
_OUT_OF_STEP = -1  # a channel's label
_TAKEN, _IS_ARRAY, _NUM_MEMBERS, _HEARD = range(4)  # hops are taken, and heard unless all channels are silent
_MISSED, _KEPT = range(2)


class LiveFront(Front):
    growing = ("unframed", "guided")

    def _prepare(self) -> None:
        self._frames = Frames(self._rate, _FRAME_SECONDS, 2)
        hop = self._frames.hop
        self._long = Frames(self._rate, _LONG_OVERLAP * _LONG_STEP_HOPS * hop / self._rate, _LONG_OVERLAP)
        self._ahead = round(_DELAY_SECONDS * self._rate) - hop
        channels = len(self._channels)
        self._learner = Learner(self._long, channels, self._num_lags(channels, _MOST_LAGS), self._ahead)
        self._transform_size = fft.next_fast_len(self._learner.num_taps + hop, real=True)
        self._ramp = np.arange(1, hop + 1, dtype=np.float32) / hop
        # Learning waits for the guide.
        self._wait = -(-self.guide.delay // hop)

    def _initial_state(self) -> dict[str, np.ndarray]:
        channels = len(self._channels)
        hop = self._frames.hop
        reference = max(self._named, 0)
        taps = np.zeros((2, channels, self._learner.num_taps), np.float32)
        taps[:, reference, self._ahead] = 1
        return self._learner.initial_state() | {
            "unframed": np.zeros((channels, 0), np.float32),
            "history": np.zeros((channels, (_SURVEYED_HOPS + 1) * hop), np.float32),
            "guided": np.zeros(self._wait * hop + self._long.size - self._long.hop, np.float32),
            "counts": np.array([0, 1, channels, 0]),
            "members": np.roll(np.arange(channels), -reference),
            "labels": np.zeros(channels, int),
            "was_live": np.ones(channels, bool),
            "activity": parties.initial_state(channels),
            "filters": fft.rfft(taps, self._transform_size),  # of the last batch, and of this one
            "steered": np.zeros(hop, np.float32),  # the filter's last output
            "shares": np.eye(channels + 1, dtype=np.float32)[-1],  # of each channel and of that, in the last hop
            "loud": np.zeros(2),  # the largest share that was cancelled in this batch, and the power lately kept
        }

    def is_sound(self, state: dict[str, np.ndarray]) -> bool:
        channels = len(self._channels)
        return bool(
            0 <= state["counts"][_HEARD] <= state["counts"][_TAKEN]
            and 0 < state["counts"][_NUM_MEMBERS] <= channels
            and np.isin(state["members"], range(channels)).all()
            and len(state["guided"]) >= self._long.size - self._long.hop
        )

    @property
    def delay(self) -> int:
        return self._frames.hop + self._ahead - 1

    @property
    def owed(self) -> int:
        return self.state["unframed"].shape[1] + min(int(self.state["counts"][_TAKEN]) * self._frames.hop, self._ahead)

    @property
    def _members(self) -> np.ndarray:
        return self.state["members"][: self.state["counts"][_NUM_MEMBERS]]

    def _latest(self, length: int, age: int = 0) -> np.ndarray:
        """So many samples, the last of which is `age` samples old."""
        history = self.state["history"]
        stop = history.shape[1] - age
        return history[:, stop - length : stop]

    def _survey(self, is_live: np.ndarray) -> None:
        state = self.state
        samples = self._latest((min(state["counts"][_TAKEN], _SURVEYED_HOPS) + 1) * self._frames.hop)
        survey = Survey(self._frames.analyse(samples), self._frames)
        is_out_of_step = (state["labels"] == _OUT_OF_STEP) & (is_live & (state["labels"] != _OUT_OF_STEP)).any()
        live = np.flatnonzero(is_live & ~is_out_of_step).tolist()
        state["labels"] = survey.groups(live, state["labels"])
        plan = survey.plan(live, state["labels"], clipped(samples), self._named, int(self._members[0]))
        if not plan.is_array:
            # A stream cannot wait for a recorder that is late, and as a party of a call it would be an echo.
            for channel in alignment.out_of_step(samples, plan.members[0], self._rate, self._frames):
                state["labels"][channel] = _OUT_OF_STEP
                is_out_of_step[channel] = True
        late = dict.fromkeys(np.flatnonzero(is_out_of_step).tolist(), "is out of step with the others")
        plan = Plan(
            tuple(channel for channel in plan.members if channel not in late), plan.is_array, plan.left_out | late
        )
        self._note_plan(plan)
        # A party that is silent now may speak at any moment.
        members = list(plan.members)
        if not plan.is_array:
            members += [channel for channel in range(len(is_live)) if channel not in (*plan.members, *late)]
        state["members"][: len(members)] = members
        state["counts"][_IS_ARRAY] = plan.is_array
        state["counts"][_NUM_MEMBERS] = len(members)

    def _survey_if_due(self, is_live: np.ndarray) -> None:
        state = self.state
        is_due = state["counts"][_TAKEN] // _BATCH_HOPS % _BATCHES_BETWEEN_SURVEYS == 0
        is_active = parties.is_active(state["activity"])
        is_missing_something = state["counts"][_IS_ARRAY] and is_active.any() and not is_active[self._members[0]]
        if is_live.any() and (is_due or is_missing_something or (is_live != state["was_live"]).any()):
            self._survey(is_live)
            state["was_live"] = is_live

    def _long_frames(self, newest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those that the guide has now finished, above their past, and their masks."""
        reference = self._members[0]
        guided = np.concatenate([self.state["guided"], self.guide.process(newest[reference])])
        self.state["guided"] = guided[newest.shape[1] :]
        length = newest.shape[1] + self._long.size - self._long.hop
        denoised = self._long.analyse(guided[None, :length])[:, 0]
        lags = self._learner.lags
        spectra = self._long.analyse(self._latest(length + lags[-1] * self._long.hop, self._wait * self._frames.hop))
        stacked = filters.delayed(spectra, lags)[..., lags[-1] :]
        return stacked, filters.speech_mask(stacked[:, reference], denoised)

    def _learn(self) -> None:
        """At the end of a batch."""
        state = self.state
        newest = self._latest(_BATCH_HOPS * self._frames.hop)
        earlier_members = set(self._members)
        self._survey_if_due(np.count_nonzero(newest, axis=1) > 0)
        members = self._members
        stacked, masks = self._long_frames(newest)
        if not newest.any():
            state["filters"][0] = state["filters"][1]
            return
        state["counts"][_HEARD] += _BATCH_HOPS
        heard = int(state["counts"][_HEARD])

        self._learner.hear_room(state, stacked, members)
        turn = heard // _BATCH_HOPS % _BATCHES_FOR_ALL_BINS
        bins = slice(turn, None, _BATCHES_FOR_ALL_BINS) if set(members) == earlier_members else slice(None)
        self._learner.renew_prediction(state, members, heard / self._frames.per_second, bins)

        # Else a loud talker would outweigh the next one for long.
        state["speech"] *= np.float32(1 - state["loud"][_MISSED]) ** 2
        state["loud"][_MISSED] = 0
        self._learner.hear_sources(state, stacked, masks)

        steers = self._options.steer and heard >= max(_LEAST_HOPS, _HOPS_FOR_EACH_MEMBER * len(members))
        taps = self._learner.taps(state, members if steers else members[:1])
        state["filters"] = np.stack([state["filters"][1], fft.rfft(taps, self._transform_size)])

    def _steered(self, count: int, is_first: bool) -> np.ndarray:
        """The filter's output for the latest hops, by overlap-save. The first of a batch fades in the new filter."""
        hop = self._frames.hop
        size = self._transform_size
        spectra = fft.rfft(sliding_window_view(self._latest(size + (count - 1) * hop), size, axis=1)[:, ::hop])
        old, new = self.state["filters"]
        output = fft.irfft((new[:, None] * spectra).sum(axis=0), size)[:, -hop:]
        if is_first:
            fading = fft.irfft((old * spectra[:, 0]).sum(axis=0), size)[-hop:]
            output[0] = fading + self._ramp * (output[0] - fading)
        return output

    def _missing(self, steered: np.ndarray) -> np.ndarray:
        """For each hop, from 0 to 1: how much of a loud sound the filter cancels. That may be the next talker."""
        state = self.state
        reference = self._members[0]
        heard = self._latest(steered.size + self._frames.hop, self._ahead)[reference]
        spectra = self._frames.analyse(np.stack([heard, np.append(state["steered"], steered)]))
        speech, noise = (filters.diagonal(state[name])[::_LONG_OVERLAP, reference] for name in ("speech", "noise"))
        usual = noise.astype(np.float64) + _LEAST_NOISE * (speech + noise).mean()
        usual = usual * self._frames.energy / self._long.energy + filters.TINY
        missing = np.empty(len(steered), np.float32)
        for t, (loudness, kept) in enumerate((filters.power(spectra) / usual[:, None, None]).mean(axis=0).T):
            state["loud"][_KEPT] = max(kept, min(_ECHO_DECAY * state["loud"][_KEPT], loudness))
            expected = _LEAST_KEPT * max(loudness - _LOUD, 0)
            missing[t] = max(expected - state["loud"][_KEPT], 0) / (expected + filters.TINY)
        state["loud"][_MISSED] = max(state["loud"][_MISSED], missing.max())
        return missing

    def _shares(self, steered: np.ndarray) -> np.ndarray:
        """(channels + 1, hops): how much of each channel is heard, and of the filter's output."""
        count = len(steered)
        members = self._members
        # All channels are followed all the time, so that their floors are known when they turn out to be parties.
        spectra = self._frames.analyse(self._latest((count + 1) * self._frames.hop))
        powers = filters.power(spectra).mean(axis=0, dtype=np.float64)
        activity = parties.activity(powers, self._frames.per_second, self.state["activity"])
        shares = np.zeros((len(self._channels) + 1, count), np.float32)
        if self.state["counts"][_IS_ARRAY]:
            # The reference stands in until the filter has learned.
            shares[members[0]] = np.sqrt(self._missing(steered))
            shares[-1] = 1 - shares[members[0]]
        else:
            shares[members] = parties.gains(activity[members])
        return shares

    def _output(self, count: int, is_first: bool) -> np.ndarray:
        """Of the latest hops, which lie in one batch."""
        state = self.state
        hop = self._frames.hop
        steered = self._steered(count, is_first)
        shares = np.column_stack([state["shares"], self._shares(steered)])
        state["steered"] = steered[-1].copy()
        state["shares"] = shares[:, -1].copy()
        sources = np.concatenate([self._latest(count * hop, self._ahead).reshape(-1, count, hop), steered[None]])
        ramps = shares[:, :-1, None] + self._ramp * np.diff(shares)[..., None]
        return (ramps * sources).sum(axis=0).ravel()

    def process(self, samples: np.ndarray) -> np.ndarray:
        state = self.state
        hop = self._frames.hop
        unframed = np.concatenate([state["unframed"], samples], axis=1)
        outputs = [np.zeros(0, np.float32)]
        while unframed.shape[1] >= hop:
            taken = int(state["counts"][_TAKEN])
            count = min(unframed.shape[1] // hop, _BATCH_HOPS - taken % _BATCH_HOPS)
            new, unframed = np.split(unframed, [count * hop], axis=1)
            state["history"] = np.concatenate([state["history"][:, count * hop :], new], axis=1)
            state["counts"][_TAKEN] += count
            before_the_start = max(self._ahead - taken * hop, 0)
            outputs.append(self._output(count, taken % _BATCH_HOPS == 0)[before_the_start:])
            if (taken + count) % _BATCH_HOPS == 0:
                self._learn()
        state["unframed"] = unframed
        return np.concatenate(outputs)

    def flush(self) -> np.ndarray:
        owed = self.owed
        notes = list(self.notes)
        output = self.process(np.zeros((len(self._channels), self.delay), np.float32))[:owed]
        self.reset()
        self.notes = notes
        return output
