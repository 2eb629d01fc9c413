"""The way for files: long frames, and statistics that look both ways, over half a minute at a time."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import ndimage

from dnakit.audio.microphones.beamformer import Beamformer
from dnakit.audio.microphones.detection import CERTAIN, Detected, Detector, detect
from dnakit.audio.microphones.mixer import MOST_GAIN
from dnakit.audio.microphones.offline_mixer import mix_block
from dnakit.audio.microphones.options import BeamformOptions
from dnakit.audio.microphones.survey import SILENT, Survey, clipped
from dnakit.audio.spatial import wpe
from dnakit.audio.spatial.adaptive_mvdr import beamform
from dnakit.audio.spatial.algebra import TINY, power, speech_mask
from dnakit.audio.spatial.frames import Frames
from dnakit.audio.stage import AudioStage
from dnakit.errors import DnakitError
from dnakit.stage import State

_FRAME_SECONDS = 0.128
_OVERLAP = 4
MOST_TAPS = 5
_LEAST_FRAMES = 24
# A block holds at most so many samples of all channels.
_BLOCK_SAMPLES = 4_000_000
_BLOCK_SECONDS = (8, 30)
_CONTEXT_SECONDS = 2
_FADE_SECONDS = 0.25


def long_frames(rate: float) -> Frames:
    return Frames(rate, _FRAME_SECONDS, _OVERLAP)


def block_length(rate: float, channels: int) -> int:
    return round(np.clip(_BLOCK_SAMPLES / channels / rate, *_BLOCK_SECONDS) * rate)


def _working(is_live: np.ndarray) -> np.ndarray:
    """(channels, frames). A moment's silence is no failure, and nor is a silence that all channels share."""
    has_failed = ndimage.binary_opening(~is_live & is_live.any(axis=0), np.ones((1, 2 * _OVERLAP)))
    return ~ndimage.binary_dilation(has_failed, np.ones((1, 2 * _OVERLAP + 1)))


class OfflineBeamformer(Beamformer):
    _GROWING = ("held", "fading")

    def __init__(
        self, mask_estimator: AudioStage, detector: Detector, numbers: list[int], options: BeamformOptions
    ) -> None:
        super().__init__(mask_estimator, detector, numbers, options)
        self._frames = long_frames(self._rate)
        self._block = block_length(self._rate, len(numbers))
        self._context = round(_CONTEXT_SECONDS * self._rate)
        self._fade = np.linspace(0, 1, round(_FADE_SECONDS * self._rate), dtype=np.float32)
        self.reset()

    def _initial_state(self) -> State:
        return {
            "held": np.zeros((len(self._numbers), 0), np.float32),  # after the first block, with context before it
            "fading": np.zeros(0, np.float32),  # how the last block would have gone on
            "reference": np.array([-1]),
        }

    def _check_state(self, arrays: State) -> None:
        fading = len(arrays["fading"])
        if fading and (fading != len(self._fade) or arrays["held"].shape[1] < self._context + fading):
            raise DnakitError("the state's counts are damaged")

    @property
    def causal(self) -> bool:
        return False

    @property
    def delay(self) -> int:
        """The last block may be half as long again, so that none is short."""
        return self._block + max(self._block // 2, self._context)

    @property
    def owed(self) -> int:
        return self._state["held"].shape[1] - self._lead

    def _beamformed(
        self, spectra: np.ndarray, members: np.ndarray, survey: Survey, masks_of: Callable[[int], np.ndarray]
    ) -> np.ndarray:
        """Frames in which the same microphones work are filtered together."""
        is_working = _working(survey.is_live[members])
        for channel in members[~is_working.all(axis=1)]:
            self._note_left_out(channel, SILENT)
        scales = np.sqrt([survey.powers[channel, survey.is_live[channel]].mean() for channel in members])
        output = spectra[:, members[0]].copy()
        patterns, pattern_of = np.unique(is_working, axis=1, return_inverse=True)
        for number, pattern in enumerate(patterns.T):
            frames = np.flatnonzero(pattern_of == number)
            if not pattern.any():
                continue
            part = spectra.take(members[pattern], axis=1).take(frames, axis=2)
            most = MOST_GAIN * power(part).sum(axis=0).max(axis=0)
            part *= (1 / scales[pattern, None]).astype(np.float32)
            is_array = pattern.sum() > 1 and len(frames) >= _LEAST_FRAMES + pattern.sum()
            if is_array and self._options.dereverberate:
                wpe.dereverberate(part, MOST_TAPS)
            if is_array and self._options.steer:
                combined = beamform(part, masks_of(members[pattern][0])[:, frames], self._frames) * scales[0]
            else:
                combined = part[:, 0] * scales[0]
            output[:, frames] = combined * np.minimum(np.sqrt(most / (power(combined).sum(axis=0) + TINY)), 1)
        return output

    def _combine(self, samples: np.ndarray) -> np.ndarray:
        spectra = self._frames.analyse_all(samples)

        @cache
        def through(denoiser: AudioStage, channel: int) -> Detected:
            return detect(denoiser, samples[channel])

        def detected(channel: int) -> Detected:
            return through(self._detector(), channel)

        def masks_of(channel: int) -> np.ndarray:
            denoised = self._frames.analyse_all(through(self._mask_estimator, channel).denoised[None])
            return speech_mask(spectra[:, channel], denoised[:, 0])

        def has_talked(channel: int) -> bool:
            return detected(channel).probability.max() > CERTAIN

        survey = Survey(spectra, self._frames)
        live = np.flatnonzero(survey.is_live.any(axis=1)).tolist()
        labels = survey.labels(live, np.zeros(len(samples), int))
        plan = survey.plan(live, labels, clipped(samples), self._named, int(self._state["reference"][0]), has_talked)
        self._note_plan(plan)
        self._state["reference"][0] = plan.groups[0][0]
        outputs = {}
        for group in plan.groups:
            if len(group) > 1 and (group == plan.groups[0] or has_talked(group[0])):
                combined = self._beamformed(spectra, np.array(group), survey, masks_of)
                outputs[group[0]] = self._frames.synthesise_all(combined, samples.shape[1])
        return mix_block(samples, outputs, plan, detected, self._detector, self._named)

    @property
    def _lead(self) -> int:
        """How many of the held samples are context."""
        return self._context if len(self._state["fading"]) else 0

    def _faded_in(self, samples: np.ndarray) -> np.ndarray:
        output = self._combine(samples)[self._lead :].copy()
        fading = self._state["fading"]
        if len(fading):
            output[: len(fading)] = fading + self._fade * (output[: len(fading)] - fading)
        return output

    def process(self, samples: np.ndarray) -> np.ndarray:
        outputs = [np.zeros(0, np.float32)]
        if not samples.shape[1]:
            return outputs[0]
        held = np.concatenate([self._state["held"], samples], axis=1)
        while held.shape[1] >= self._lead + self.delay:
            stop = self._lead + self._block
            output = self._faded_in(held[:, : stop + self._context])
            outputs.append(output[: self._block])
            self._state["fading"] = output[self._block :][: len(self._fade)]
            held = held[:, stop - self._context :]
        self._state["held"] = held
        return np.concatenate(outputs)

    def flush(self) -> np.ndarray:
        held = self._state["held"]
        output = self._faded_in(held) if held.shape[1] else np.zeros(0, np.float32)
        self._state = self._initial_state()
        return output
