"""The way for streams: the samples go through a filter that was learned from the past, and is renewed in batches."""

from typing import Any

import numpy as np
from scipy import fft

from dnakit.audio.microphones import alignment, offsets
from dnakit.audio.microphones.beamformer import Beamformer
from dnakit.audio.microphones.detection import Detector
from dnakit.audio.microphones.envelopes import envelope_frames
from dnakit.audio.microphones.mixer import MOST_GAIN
from dnakit.audio.microphones.online_mixer import MixerInputs, OnlineMixer
from dnakit.audio.microphones.options import BeamformOptions
from dnakit.audio.microphones.survey import Survey, clipped
from dnakit.audio.spatial import wpe
from dnakit.audio.spatial.algebra import TINY, diagonal, power, speech_mask
from dnakit.audio.spatial.frames import Frames, framed
from dnakit.audio.spatial.online import OnlineMvdr
from dnakit.audio.stage import AudioStage
from dnakit.errors import DnakitError
from dnakit.stage import Stage, State

# A hop of 16 ms is the unit of all work.
_DELAY_SECONDS = 0.038  # a hop, and the filter's look-ahead
_BATCH_HOPS = 8
_SURVEYED_HOPS = 192
_BATCHES_BETWEEN_SURVEYS = 4
_BATCHES_BETWEEN_SURVEYS_IF_SETTLED = 12  # where all channels are one array. The mixer calls for one if it fails
# A stream cannot put recorders on one clock, and from this drift on, the filter would do more harm than good.
_HARMFUL_DRIFT = 70e-6
_SAME_DRIFT = 40e-6  # between two looks. A talker who walks is less steady
# A reference that begins to clip calls for a survey too.
_FLAT_TOP = 0.99
_CLIPPED_SAMPLES = 16
_HOPS_BETWEEN_LOOKS = 96
# The frames that the filter is learned from.
_LONG_STEP_HOPS = 2
_LONG_OVERLAP = 3
_MOST_TAPS = 3
_BATCHES_FOR_ALL_BINS = 4  # the prediction is costly and changes slowly, so the bins take turns
_HOPS_FOR_EACH_MEMBER = 6
_LEAST_HOPS = 32
_STALE = 30.0  # times that the microphones' remembered balance may differ from their present one
_LEAST_NOISE = 1e-4
# A frame with more than this many times the noise's power should keep this share of the rest.
_LOUD = 4.0
_LEAST_KEPT = 0.25
# For each hop. The reverberation of a sound that was kept may be cancelled.
_REVERBERATION_DECAY = 0.8
_TAKEN, _IS_ARRAY, _NUM_MEMBERS, _HEARD = range(4)  # hops are taken, and heard unless all channels are silent
_MISSED, _KEPT = range(2)


class OnlineBeamformer(Beamformer):
    _GROWING = ("unframed", "guided")

    def __init__(
        self, mask_estimator: AudioStage, detector: Detector, numbers: list[int], options: BeamformOptions
    ) -> None:
        super().__init__(mask_estimator, detector, numbers, options)
        self._frames = envelope_frames(self._rate)
        hop = self._frames.hop
        self._long = Frames(self._rate, _LONG_OVERLAP * _LONG_STEP_HOPS * hop / self._rate, _LONG_OVERLAP)
        self._ahead = round(_DELAY_SECONDS * self._rate) - hop
        channels = len(numbers)
        wpe_taps = wpe.num_taps(channels, _MOST_TAPS) if options.dereverberate else 0
        self._beamformer = OnlineMvdr(self._long, channels, wpe_taps, self._ahead)
        self._mixer = OnlineMixer(detector, channels, self._named >= 0)
        self._transform_size = fft.next_fast_len(self._beamformer.num_taps + hop, real=True)
        self._ramp = np.arange(1, hop + 1, dtype=np.float32) / hop
        # Learning waits for the mask estimator.
        self._wait = -(-mask_estimator.delay // hop)
        self.reset()
        # The kernel is loaded now, and not in the middle of a call.
        offsets.remove_offsets(np.zeros((1, hop), np.float32), hop, offsets.initial_state(1))

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {**super()._children(), "mixer": self._mixer}

    def _initial_state(self) -> State:
        channels = len(self._numbers)
        hop = self._frames.hop
        reference = max(self._named, 0)
        taps = np.zeros((2, channels, self._beamformer.num_taps), np.float32)
        taps[:, reference, self._ahead] = 1
        return self._beamformer.initial_state() | {
            "unframed": np.zeros((channels, 0), np.float32),
            "dc_offsets": offsets.initial_state(channels),
            "history": np.zeros((channels, (_SURVEYED_HOPS + 1) * hop), np.float32),
            "guided": np.zeros(self._wait * hop + self._long.size - self._long.hop, np.float32),
            "counts": np.array([0, 1, channels, 0]),
            "members": np.roll(np.arange(channels), -reference),  # all channels, those of the beamformer first
            "labels": np.zeros(channels, int),
            "references": np.full(channels, -1),  # of each channel's place; -1 for the beamformer's
            "drifts": np.zeros((2, channels)),  # of each channel's clock, at the last two looks
            "was_live": np.ones(channels, bool),
            "filters": fft.rfft(taps, self._transform_size),  # of the last batch, and of this one
            "steered": np.zeros(hop, np.float32),  # the filter's last output
            "stand_in": np.zeros(1, np.float32),  # the reference's share in the last hop
            "loud": np.zeros(2),  # the largest share that was cancelled in this batch, and the power lately kept
        }

    def _check_state(self, arrays: State) -> None:
        channels = len(self._numbers)
        if not (
            0 <= arrays["counts"][_HEARD] <= arrays["counts"][_TAKEN]
            and 0 < arrays["counts"][_NUM_MEMBERS] <= channels
            and np.isin(arrays["members"], range(channels)).all()
            and np.isin(arrays["labels"], range(-1, channels)).all()
            and np.isin(arrays["references"], range(-1, channels)).all()
            and len(arrays["guided"]) >= self._long.size - self._long.hop
        ):
            raise DnakitError("the state's counts are damaged")

    @property
    def delay(self) -> int:
        return self._frames.hop + self._ahead - 1

    @property
    def owed(self) -> int:
        return self._state["unframed"].shape[1] + min(
            int(self._state["counts"][_TAKEN]) * self._frames.hop, self._ahead
        )

    @property
    def _members(self) -> np.ndarray:
        return self._state["members"][: self._state["counts"][_NUM_MEMBERS]]

    def _latest(self, length: int, age: int = 0) -> np.ndarray:
        """So many samples, the last of which is `age` samples old."""
        history = self._state["history"]
        stop = history.shape[1] - age
        return history[:, stop - length : stop]

    def _find_drifting(self, samples: np.ndarray) -> np.ndarray:
        """The channels whose clock is not that of the first in their place. They are looked at in turn."""
        state = self._state
        looks, hops_since = divmod(int(state["counts"][_TAKEN]), _HOPS_BETWEEN_LOOKS)
        followers = np.flatnonzero(state["labels"] != np.arange(len(samples)))
        if not hops_since and len(followers):
            channel = followers[looks % len(followers)]
            found = alignment.match(samples[state["labels"][channel]], samples[channel], self._rate)
            state["drifts"][:, channel] = state["drifts"][1, channel], found.drift if found else 0
        earlier, later = state["drifts"][:, followers]
        return followers[(np.abs(later) > _HARMFUL_DRIFT) & (np.abs(later - earlier) < _SAME_DRIFT)]

    def _survey(self, is_live: np.ndarray) -> None:
        state = self._state
        samples = self._latest((min(state["counts"][_TAKEN], _SURVEYED_HOPS) + 1) * self._frames.hop)
        survey = Survey(self._frames.analyse(samples), self._frames)
        live = np.flatnonzero(is_live).tolist()
        state["labels"] = survey.labels(live, state["labels"])
        labels = state["labels"].copy()
        for channel in self._find_drifting(samples).tolist():
            labels[channel] = len(labels) + channel
            self._note_left_out(channel, "drifts from the others' clock, which only --offline=true can mend")
        has_talked = self._mixer.has_talked
        # The beamformer's detector speaks for its microphones.
        has_talked = has_talked[:-1] | (has_talked[-1] & (state["references"] < 0) & bool(state["counts"][_IS_ARRAY]))
        plan = survey.plan(live, labels, clipped(samples), self._named, self._members[0], has_talked.item)
        self._note_plan(plan)
        for channel in np.flatnonzero(self._mixer.is_late & is_live).tolist():
            self._note_left_out(channel, "is out of step with another, and only repeats it")
        main = plan.groups[0]
        state["members"][:] = plan.order
        state["references"][:] = np.where(plan.references == main[0], -1, plan.references)
        state["counts"][_IS_ARRAY] = len(main) > 1
        state["counts"][_NUM_MEMBERS] = len(main)

    def _forget_if_stale(self, is_live: np.ndarray) -> None:
        """Loud static would weigh on the statistics for many seconds after its microphone has come back."""
        state = self._state
        # With no array there is nothing to lose, and the filter is ready by the time that the microphone rejoins.
        channels = self._members if state["counts"][_IS_ARRAY] else np.flatnonzero(is_live)
        remembered = diagonal(state["noise"]).sum(axis=0, dtype=np.float64)[channels] + TINY
        recent = np.square(self._latest(_LEAST_HOPS * self._frames.hop)[channels]).sum(axis=1) + TINY
        ratios = remembered / recent
        if state["counts"][_HEARD] and ratios.max() > _STALE * ratios.min():
            state |= self._beamformer.initial_state()
            state["counts"][_HEARD] = 0

    def _survey_if_due(self, is_live: np.ndarray) -> None:
        state = self._state
        is_settled = len(self._members) == len(is_live) and state["counts"][_HEARD] > _SURVEYED_HOPS
        interval = _BATCHES_BETWEEN_SURVEYS_IF_SETTLED if is_settled else _BATCHES_BETWEEN_SURVEYS
        is_due = state["counts"][_TAKEN] // _BATCH_HOPS % interval == 0
        is_failing = state["counts"][_IS_ARRAY] and self._mixer.is_heard[self._members].any()
        newest = np.abs(self._latest(_BATCH_HOPS * self._frames.hop)[self._members[0]])
        is_failing = is_failing or np.count_nonzero(newest > _FLAT_TOP * newest.max()) >= _CLIPPED_SAMPLES
        if is_live.any() and (is_due or is_failing or (is_live != state["was_live"]).any()):
            self._survey(is_live)
            self._forget_if_stale(is_live)
            state["was_live"] = is_live

    def _long_frames(self, newest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those that the mask estimator has now finished, above their past, and their masks."""
        reference = self._members[0]
        guided = np.concatenate([self._state["guided"], self._mask_estimator.process(newest[reference])])
        self._state["guided"] = guided[newest.shape[1] :]
        length = newest.shape[1] + self._long.size - self._long.hop
        denoised = self._long.analyse(guided[None, :length])[:, 0]
        lags = self._beamformer.lags
        spectra = self._long.analyse(self._latest(length + lags[-1] * self._long.hop, self._wait * self._frames.hop))
        stacked = wpe.delayed(spectra, lags)[..., lags[-1] :]
        return stacked, speech_mask(stacked[:, reference], denoised)

    def _learn(self) -> None:
        """At the end of a batch."""
        state = self._state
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

        self._beamformer.update_wpe_covariance(state, stacked, members)
        turn = heard // _BATCH_HOPS % _BATCHES_FOR_ALL_BINS
        bins = slice(turn, None, _BATCHES_FOR_ALL_BINS) if set(members) == earlier_members else slice(None)
        self._beamformer.update_wpe_filter(state, members, heard / self._frames.per_second, bins)

        # Else a loud talker would outweigh the next one for long.
        state["speech"] *= np.float32(1 - state["loud"][_MISSED]) ** 2
        state["loud"][_MISSED] = 0
        self._beamformer.update_source_covariances(state, stacked, masks)

        steers = self._options.steer and heard >= max(_LEAST_HOPS, _HOPS_FOR_EACH_MEMBER * len(members))
        taps = self._beamformer.taps(state, members if steers else members[:1])
        state["filters"] = np.stack([state["filters"][1], fft.rfft(taps, self._transform_size)])

    def _steered(self, count: int, is_first: bool) -> np.ndarray:
        """The filter's output for the latest hops, by overlap-save. The first of a batch fades in the new filter."""
        hop = self._frames.hop
        size = self._transform_size
        spectra = fft.rfft(framed(self._latest(size + (count - 1) * hop), size, hop))
        old, new = self._state["filters"]
        output = fft.irfft((new[:, None] * spectra).sum(axis=0), size)[:, -hop:]
        if is_first:
            fading = fft.irfft((old * spectra[:, 0]).sum(axis=0), size)[-hop:]
            output[0] = fading + self._ramp * (output[0] - fading)
        return output

    def _missing(self, steered: np.ndarray) -> np.ndarray:
        """For each hop, from 0 to 1: how much of a loud sound the filter cancels. That may be the next talker."""
        state = self._state
        reference = self._members[0]
        heard = self._latest(steered.size + self._frames.hop, self._ahead)[reference]
        spectra = self._frames.analyse(np.stack([heard, np.append(state["steered"], steered)]))
        speech, noise = (diagonal(state[name])[::_LONG_OVERLAP, reference] for name in ("speech", "noise"))
        usual = noise.astype(np.float64) + _LEAST_NOISE * (speech + noise).mean()
        usual = usual * self._frames.energy / self._long.energy + TINY
        missing = np.empty(len(steered), np.float32)
        for t, (loudness, kept) in enumerate((power(spectra) / usual[:, None, None]).mean(axis=0).T):
            state["loud"][_KEPT] = max(kept, min(_REVERBERATION_DECAY * state["loud"][_KEPT], loudness))
            expected = _LEAST_KEPT * max(loudness - _LOUD, 0)
            missing[t] = max(expected - state["loud"][_KEPT], 0) / (expected + TINY)
        return missing

    def _most_gains(self, steered: np.ndarray) -> np.ndarray:
        """For each hop, the gain of at most 1 that keeps it near the loudest microphone around that time."""
        count, hop = steered.shape
        around = self._latest((count + 2) * hop, self._ahead - hop)[self._members].reshape(-1, count + 2, hop)
        loudest = np.square(around, dtype=np.float64).sum(axis=2).max(axis=0)
        allowed = MOST_GAIN * np.maximum(np.maximum(loudest[:-2], loudest[1:-1]), loudest[2:])
        return np.minimum(np.sqrt((allowed + TINY) / (np.square(steered, dtype=np.float64).sum(axis=1) + TINY)), 1)

    def _beamformed(self, reference: np.ndarray, is_first: bool) -> np.ndarray:
        """For the reference's hops (count, hop), which stands in where the filter has yet to learn a new talker."""
        state = self._state
        steered = self._steered(len(reference), is_first)
        gains = self._most_gains(steered)
        missing = np.maximum(self._missing(steered), 1 - np.square(gains))
        state["loud"][_MISSED] = max(state["loud"][_MISSED], missing.max())
        shares = np.append(state["stand_in"], np.sqrt(missing))
        state["steered"] = steered[-1].copy()
        state["stand_in"][0] = shares[-1]
        steered *= gains[:, None]
        ramps = shares[:-1, None] + self._ramp * np.diff(shares)[:, None]
        return (steered + ramps * (reference - steered)).ravel()

    def _output(self, count: int, is_first: bool) -> np.ndarray:
        """Of the latest hops, which lie in one batch."""
        state = self._state
        channels = self._latest(count * self._frames.hop, self._ahead)
        reference = int(self._members[0])
        beamformed = channels[reference]
        if state["counts"][_IS_ARRAY]:
            beamformed = self._beamformed(beamformed.reshape(count, -1), is_first)
        # Without an array, the reference leads in its own name, so that its detector goes on if the lead changes.
        main = len(channels) if state["counts"][_IS_ARRAY] else reference
        order = list(dict.fromkeys([main, *state["members"].tolist()]))
        leaders = np.append(np.where(state["references"] < 0, main, state["references"]), main)
        left_out = state["members"][len(self._members) :].tolist()
        samples = np.concatenate([channels, beamformed[None]], dtype=np.float32)
        return self._mixer.process(MixerInputs(samples, order, leaders, reference, left_out))

    def process(self, samples: np.ndarray) -> np.ndarray:
        state = self._state
        hop = self._frames.hop
        unframed = np.concatenate([state["unframed"], samples], axis=1)
        outputs = [np.zeros(0, np.float32)]
        while unframed.shape[1] >= hop:
            taken = int(state["counts"][_TAKEN])
            count = min(unframed.shape[1] // hop, _BATCH_HOPS - taken % _BATCH_HOPS)
            new, unframed = np.split(unframed, [count * hop], axis=1)
            new = new.copy()
            offsets.remove_offsets(new, hop, state["dc_offsets"])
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
        notes = dict(self._notes)
        output = self.process(np.zeros((len(self._numbers), self.delay), np.float32))[:owed]
        self._start()
        self._notes = notes
        return output
