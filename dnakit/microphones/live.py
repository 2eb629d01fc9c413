"""The way for streams: short frames go through a filter that was learned from the past, and is renewed in batches."""

import numpy as np

from dnakit.microphones import alignment, filters, parties
from dnakit.microphones.frames import Frames
from dnakit.microphones.front import Front
from dnakit.microphones.survey import Plan, Survey, clipped

_FRAME_SECONDS = 0.032
_FIRST_LAG = 2
_MOST_LAGS = 6
_BATCH_FRAMES = 8
_SURVEYED_FRAMES = 192
_BATCHES_BETWEEN_SURVEYS = 4
# Seconds over which each statistic is forgotten. A new talker must count soon.
_ROOM_MEMORY = 8.0
_SPEECH_MEMORY = 1.0
_NOISE_MEMORY = 2.5
_FRAMES_FOR_EACH_UNKNOWN = 6
_LEAST_FRAMES = 32
_LEAST_VARIANCE = 1e-4
# Until this share of the recent power has been speech, the filter leans to the reference.
_LEAST_SPEECH = 0.003
# A frame with more than this many times the noise's power should keep this share of the rest.
_LOUD = 4.0
_LEAST_KEPT = 0.4
_OUT_OF_STEP = -1  # a channel's label
_TAKEN, _IS_ARRAY, _NUM_MEMBERS = range(3)


class LiveFront(Front):
    growing = ("unframed", "guided")

    def _prepare(self) -> None:
        self._frames = Frames(self._rate, _FRAME_SECONDS, 2)
        num_lags = self._num_lags(len(self._channels), _MOST_LAGS)
        self._lags = [0, *range(_FIRST_LAG, _FIRST_LAG + num_lags)]
        # Learning waits for the guide.
        self._wait = -(-self.guide.delay // self._frames.hop)

    def _initial_state(self) -> dict[str, np.ndarray]:
        channels = len(self._channels)
        bins = len(self._frames.hertz)
        stacked = channels * len(self._lags)
        hop = self._frames.hop
        reference = max(self._named, 0)
        weights = np.zeros((bins, stacked), np.complex64)
        weights[:, reference] = 1
        return {
            "unframed": np.zeros((channels, 0), np.float32),
            "history": np.zeros((channels, (_SURVEYED_FRAMES + 1) * hop), np.float32),
            "guided": np.zeros((self._wait + 1) * hop, np.float32),
            "tail": np.zeros(hop, np.float32),
            "counts": np.array([0, 1, channels]),
            "members": np.roll(np.arange(channels), -reference),
            "labels": np.zeros(channels, int),
            "was_live": np.ones(channels, bool),
            "activity": parties.initial_state(channels),
            "missed": np.zeros(1),  # the largest share of a loud frame that was cancelled in this batch
            "room": np.zeros((bins, stacked, stacked), np.complex64),
            "speech": np.zeros((bins, channels, channels), np.complex64),
            "noise": np.zeros((bins, channels, channels), np.complex64),
            "prediction": np.zeros((bins, stacked - channels, channels), np.complex64),
            "weights": weights,
        }

    def is_sound(self, state: dict[str, np.ndarray]) -> bool:
        channels = len(self._channels)
        return bool(
            state["counts"][_TAKEN] >= 0
            and 0 < state["counts"][_NUM_MEMBERS] <= channels
            and np.isin(state["members"], range(channels)).all()
            and len(state["guided"]) >= self._frames.hop
        )

    @property
    def delay(self) -> int:
        return self._frames.size - 1

    @property
    def owed(self) -> int:
        return self.state["unframed"].shape[1] + (self._frames.hop if self.state["counts"][_TAKEN] else 0)

    @property
    def _members(self) -> np.ndarray:
        return self.state["members"][: self.state["counts"][_NUM_MEMBERS]]

    def _latest(self, count: int, age: int = 0) -> np.ndarray:
        """The samples of `count` frames, the last of which is `age` frames old."""
        history = self.state["history"]
        stop = history.shape[1] - age * self._frames.hop
        return history[:, stop - (count + 1) * self._frames.hop : stop]

    def _stacked(self, count: int, age: int = 0) -> np.ndarray:
        """Those frames, above their past: (bins, lags times channels, count)."""
        spectra = self._frames.analyse(self._latest(count + self._lags[-1], age))
        return filters.delayed(spectra, self._lags)[..., -count:]

    def _survey(self, is_live: np.ndarray) -> None:
        state = self.state
        samples = self._latest(min(state["counts"][_TAKEN], _SURVEYED_FRAMES))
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

    def _forget(self, name: str, seconds: float, news: np.ndarray) -> None:
        kept = np.float32(np.exp(-_BATCH_FRAMES / self._frames.per_second / seconds))
        self.state[name] = kept * self.state[name] + (1 - kept) / _BATCH_FRAMES * news

    def _learn_room(self, stacked: np.ndarray) -> None:
        state = self.state
        channels = len(self._channels)
        members = self._members
        variances = filters.power(stacked[:, members]).mean(axis=1)
        usual = filters.diagonal(state["speech"] + state["noise"])[:, members].mean(axis=1, keepdims=True)
        # The past is a bound too: in sudden silence it would otherwise be weighted without limit.
        variances += _LEAST_VARIANCE * (usual + filters.power(stacked).mean(axis=1)) + filters.TINY
        self._forget("room", _ROOM_MEMORY, filters.scatter(stacked, 1 / variances))
        state["prediction"][:] = 0
        rows = (channels * np.arange(1, len(self._lags))[:, None] + members).ravel()
        if len(members) > 1 and state["counts"][_TAKEN] >= _FRAMES_FOR_EACH_UNKNOWN * len(rows):
            room = state["room"][:, rows]
            prediction = filters.prediction_filter(room[:, :, rows], room[:, :, members])
            state["prediction"][:, rows[:, None] - channels, members] = prediction

    def _steering(self) -> np.ndarray:
        """(bins, channels)"""
        members = self._members
        steering = np.zeros(self.state["speech"].shape[:2], np.complex64)
        steering[:, members[0]] = 1
        least_frames = max(_LEAST_FRAMES, _FRAMES_FOR_EACH_UNKNOWN * len(members))
        if not self._options.steer or self.state["counts"][_TAKEN] < least_frames:
            return steering
        speech, noise = (self.state[name][:, members[:, None], members] for name in ("speech", "noise"))
        level = filters.diagonal(speech + noise)
        heard = filters.diagonal(speech)[:, :1]
        trust = heard / (heard + _LEAST_SPEECH * level[:, :1] + filters.TINY)
        steering[:, members] += trust * (filters.steering_filter(speech, noise, level) - steering[:, members])
        return steering

    def _learn(self) -> None:
        """At the end of a batch."""
        state = self.state
        channels = len(self._channels)
        newest = self._latest(_BATCH_FRAMES)[:, self._frames.hop :]
        is_live = np.count_nonzero(newest, axis=1) > 0
        is_due = state["counts"][_TAKEN] // _BATCH_FRAMES % _BATCHES_BETWEEN_SURVEYS == 0
        is_active = parties.is_active(state["activity"])
        is_missing_something = state["counts"][_IS_ARRAY] and is_active.any() and not is_active[self._members[0]]
        if is_live.any() and (is_due or is_missing_something or (is_live != state["was_live"]).any()):
            self._survey(is_live)
            state["was_live"] = is_live

        reference = self._members[0]
        guided = np.concatenate([state["guided"], self.guide.process(newest[reference])])
        state["guided"] = guided[newest.shape[1] :]
        denoised = self._frames.analyse(guided[None, : newest.shape[1] + self._frames.hop])[:, 0]
        stacked = self._stacked(_BATCH_FRAMES, self._wait)
        masks = filters.speech_mask(stacked[:, reference], denoised)

        if len(self._lags) > 1:
            self._learn_room(stacked)
        dry = stacked[:, :channels] - filters.adjoint(state["prediction"]) @ stacked[:, channels:]
        # Else a loud talker would outweigh the next one for long.
        state["speech"] *= np.float32(1 - state["missed"][0]) ** 2
        state["missed"][0] = 0
        self._forget("speech", _SPEECH_MEMORY, filters.scatter(dry, np.square(masks)))
        self._forget("noise", _NOISE_MEMORY, filters.scatter(dry, np.square(1 - masks)))
        steering = self._steering()
        state["weights"] = np.concatenate([steering, -np.einsum("fpc,fc->fp", state["prediction"], steering)], axis=1)

    def _sparing_a_newcomer(self, output: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """A loud sound that the filter cancels may be the next talker. The reference stands in until it has learned."""
        speech, noise = (filters.diagonal(self.state[name])[:, self._members[0]] for name in ("speech", "noise"))
        usual = noise.astype(np.float64) + _LEAST_VARIANCE * (speech + noise).mean() + filters.TINY
        heard, kept = ((filters.power(spectra) / usual[:, None]).mean(axis=0) for spectra in (reference, output))
        expected = _LEAST_KEPT * np.maximum(heard - _LOUD, 0)
        missing = np.maximum(expected - kept, 0) / (expected + filters.TINY)
        self.state["missed"][0] = max(self.state["missed"][0], missing.max())
        return output + np.sqrt(missing).astype(np.float32) * (reference - output)

    def _filtered(self, count: int) -> np.ndarray:
        """The latest frames (bins, count)."""
        stacked = self._stacked(count)
        spectra = stacked[:, : len(self._channels)]
        members = self._members
        # All channels are followed all the time, so that their floors are known when they turn out to be parties.
        powers = filters.power(spectra).mean(axis=0, dtype=np.float64)
        activity = parties.activity(powers, self._frames.per_second, self.state["activity"])
        if self.state["counts"][_IS_ARRAY]:
            output = np.einsum("fs,fst->ft", self.state["weights"].conj(), stacked)
            return self._sparing_a_newcomer(output, spectra[:, members[0]])
        return np.einsum("fct,ct->ft", spectra[:, members], parties.gains(activity[members]))

    def process(self, samples: np.ndarray) -> np.ndarray:
        state = self.state
        hop = self._frames.hop
        unframed = np.concatenate([state["unframed"], samples], axis=1)
        outputs = [np.zeros(0, np.float32)]
        while unframed.shape[1] >= hop:
            taken = int(state["counts"][_TAKEN])
            count = min(unframed.shape[1] // hop, _BATCH_FRAMES - taken % _BATCH_FRAMES)
            new, unframed = np.split(unframed, [count * hop], axis=1)
            state["history"] = np.concatenate([state["history"][:, count * hop :], new], axis=1)
            state["counts"][_TAKEN] += count
            output = self._frames.synthesise(self._filtered(count))
            output[:hop] += state["tail"]
            state["tail"] = output[-hop:]
            # The first frame begins a hop before the recording.
            outputs.append(output[0 if taken else hop : -hop])
            if (taken + count) % _BATCH_FRAMES == 0:
                self._learn()
        state["unframed"] = unframed
        return np.concatenate(outputs)

    def flush(self) -> np.ndarray:
        hop = self._frames.hop
        owed = self.owed
        notes = list(self.notes)
        output = self.process(np.zeros((len(self._channels), 2 * hop), np.float32))[:owed]
        self.reset()
        self.notes = notes
        return output
