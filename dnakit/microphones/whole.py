"""The way for files: long frames, and statistics that look both ways, over half a minute at a time."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import ndimage

from dnakit.microphones import alignment, filters, parties, turns
from dnakit.microphones.frames import Frames
from dnakit.microphones.front import Front
from dnakit.microphones.survey import Plan, Survey, clipped

_FRAME_SECONDS = 0.128
_OVERLAP = 4
_FIRST_LAG = 2
_MOST_LAGS = 5
# With fewer frames than this for each unknown, a filter fits the speech itself, and takes it out.
_FRAMES_FOR_EACH_UNKNOWN = 6
_LEAST_FRAMES = 24
_LEAST_VARIANCE = 1e-4  # of the bin's mean
_SIGNATURE_HERTZ = (200, 4000)
# A block holds at most so many samples of all channels, and a slab so many values of its largest array.
_BLOCK_SAMPLES = 4_000_000
_BLOCK_SECONDS = (8, 30)
_SLAB_VALUES = 500_000
_CONTEXT_SECONDS = 2
_FADE_SECONDS = 0.25


def _slabs(first: int, stop: int, values_in_a_bin: int) -> Iterator[slice]:
    step = max(_SLAB_VALUES // values_in_a_bin, 1)
    return (slice(start, min(start + step, stop)) for start in range(first, stop, step))


def _working(is_live: np.ndarray) -> np.ndarray:
    """(channels, frames). A moment's silence is no failure, and nor is a silence that all channels share."""
    has_failed = ndimage.binary_opening(~is_live & is_live.any(axis=0), np.ones((1, 2 * _OVERLAP)))
    return ~ndimage.binary_dilation(has_failed, np.ones((1, 2 * _OVERLAP + 1)))


class WholeFront(Front):
    growing = ("held", "fading")

    def _prepare(self) -> None:
        self._frames = Frames(self._rate, _FRAME_SECONDS, _OVERLAP)
        seconds = np.clip(_BLOCK_SAMPLES / len(self._channels) / self._rate, *_BLOCK_SECONDS)
        self._block = round(seconds * self._rate)
        self._context = round(_CONTEXT_SECONDS * self._rate)
        self._fade = np.linspace(0, 1, round(_FADE_SECONDS * self._rate), dtype=np.float32)

    def _initial_state(self) -> dict[str, np.ndarray]:
        return {
            "held": np.zeros((len(self._channels), 0), np.float32),  # after the first block, with context before it
            "fading": np.zeros(0, np.float32),  # how the last block would have gone on
            "reference": np.array([-1]),
        }

    def is_sound(self, state: dict[str, np.ndarray]) -> bool:
        fading = len(state["fading"])
        return fading == 0 or (fading == len(self._fade) and state["held"].shape[1] >= self._context + fading)

    @property
    def delay(self) -> int:
        """The last block may be half as long again, so that none is short."""
        return self._block + max(self._block // 2, self._context)

    @property
    def owed(self) -> int:
        return self.state["held"].shape[1] - self._lead

    def _aligned(self, samples: np.ndarray) -> np.ndarray:
        anchor = self._named if self._named >= 0 else int(samples.any(axis=1).argmax())
        lags = alignment.out_of_step(samples, anchor, self._rate, self._frames)
        aligned = samples.copy() if lags else samples
        for channel, lag in lags.items():
            aligned[channel] = alignment.advanced(samples[channel], lag)
            self._note(f"moved channel {self._channels[channel]} by {-lag / self._rate:+.2f} s")
        return aligned

    def _dereverberate(self, spectra: np.ndarray) -> None:
        _, channels, count = spectra.shape
        num_lags = min(self._num_lags(channels, _MOST_LAGS), count // (_FRAMES_FOR_EACH_UNKNOWN * channels))
        if not num_lags:
            return
        for bins in _slabs(0, len(spectra), num_lags * channels * count):
            variances = filters.power(spectra[bins]).mean(axis=1)
            variances += _LEAST_VARIANCE * variances.mean(axis=1, keepdims=True) + filters.TINY
            past = filters.delayed(spectra[bins], range(_FIRST_LAG, _FIRST_LAG + num_lags))
            spectra[bins] = filters.dereverberated(spectra[bins], past, variances)

    def _steered(self, spectra: np.ndarray, masks: np.ndarray) -> np.ndarray:
        _, channels, count = spectra.shape
        rate = self._frames.per_second
        values_in_a_bin = channels * max(count, channels * count // turns.CHUNK_FRAMES)
        first, stop = np.searchsorted(self._frames.hertz, _SIGNATURE_HERTZ)
        parts = (turns.signatures(spectra[bins], masks[bins], rate) for bins in _slabs(first, stop, values_in_a_bin))
        weights = turns.speech_weights(np.asarray(sum(part @ part.T for part in parts)), rate)
        slabs = _slabs(0, len(spectra), values_in_a_bin)
        return np.concatenate([turns.steered(spectra[bins], masks[bins], weights, rate) for bins in slabs])

    def _of_array(self, spectra: np.ndarray, samples: np.ndarray, plan: Plan, survey: Survey) -> np.ndarray:
        """Frames in which the same microphones work are filtered together."""

        @cache
        def masks_from(channel: int) -> np.ndarray:
            denoised = np.concatenate(list(self.guide.stream([samples[channel]])))
            return filters.speech_mask(spectra[:, channel], self._frames.analyse_all(denoised[None])[:, 0])

        members = np.array(plan.members)
        is_working = _working(survey.is_live[members])
        for channel in members[~is_working.all(axis=1)]:
            self._note(f"left out channel {self._channels[channel]} where it is silent")
        scales = np.sqrt([survey.powers[channel, survey.is_live[channel]].mean() for channel in members])
        output = spectra[:, members[0]].copy()
        patterns, pattern_of = np.unique(is_working, axis=1, return_inverse=True)
        for number, pattern in enumerate(patterns.T):
            frames = np.flatnonzero(pattern_of == number)
            if not pattern.any():
                continue
            own = spectra.take(members[pattern], axis=1).take(frames, axis=2)
            own *= (1 / scales[pattern, None]).astype(np.float32)
            is_array = pattern.sum() > 1 and len(frames) >= _LEAST_FRAMES + pattern.sum()
            if is_array:
                self._dereverberate(own)
            if is_array and self._options.steer:
                output[:, frames] = self._steered(own, masks_from(members[pattern][0])[:, frames]) * scales[0]
            else:
                output[:, frames] = own[:, 0] * scales[0]
        return output

    def _combine(self, samples: np.ndarray) -> np.ndarray:
        samples = self._aligned(samples)
        spectra = self._frames.analyse_all(samples)
        survey = Survey(spectra, self._frames)
        live = np.flatnonzero(survey.is_live.any(axis=1)).tolist()
        labels = survey.groups(live, np.zeros(len(samples), int))
        plan = survey.plan(live, labels, clipped(samples), self._named, int(self.state["reference"][0]))
        self._note_plan(plan)
        members = list(plan.members)
        self.state["reference"][0] = members[0]
        if len(members) == 1:
            return samples[members[0]]
        if plan.is_array:
            output = self._of_array(spectra, samples, plan, survey)
        else:
            state = parties.initial_state(len(members))
            # The frames at either end are partly empty, and would pass for the floor.
            powers = survey.powers[members]
            powers = np.maximum(powers, np.quantile(powers, 0.05, axis=1, keepdims=True))
            activity = parties.activity(powers, self._frames.per_second, state)
            output = np.einsum("fct,ct->ft", spectra[:, members], parties.gains(activity))
        return self._frames.synthesise_all(output, samples.shape[1])

    @property
    def _lead(self) -> int:
        """How many of the held samples are context."""
        return self._context if len(self.state["fading"]) else 0

    def _faded_in(self, samples: np.ndarray) -> np.ndarray:
        output = self._combine(samples)[self._lead :].copy()
        fading = self.state["fading"]
        if len(fading):
            output[: len(fading)] = fading + self._fade * (output[: len(fading)] - fading)
        return output

    def process(self, samples: np.ndarray) -> np.ndarray:
        held = np.concatenate([self.state["held"], samples], axis=1)
        outputs = [np.zeros(0, np.float32)]
        while held.shape[1] >= self._lead + self.delay:
            stop = self._lead + self._block
            output = self._faded_in(held[:, : stop + self._context])
            outputs.append(output[: self._block])
            self.state["fading"] = output[self._block :][: len(self._fade)]
            held = held[:, stop - self._context :]
        self.state["held"] = held
        return np.concatenate(outputs)

    def flush(self) -> np.ndarray:
        held = self.state["held"]
        output = self._faded_in(held) if held.shape[1] else np.zeros(0, np.float32)
        self.state = self._initial_state()
        return output
