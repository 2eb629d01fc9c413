"""What both frameworks' detectors do: from a call's audio to each frame's probability that the caller speaks."""

import numpy as np

from dnakit.audio.activity.faint import FaintVoices
from dnakit.audio.activity.options import EventOptions
from dnakit.audio.mono.fixed_delay import PCM
from dnakit.audio.mono.stft import Stft
from dnakit.features.options import FbankOptions
from dnakit.integrations.call import CallStream
from dnakit.integrations.filtering import Filtered
from dnakit.integrations.plug import Plug

LAG_FRAMES = 3  # by which the probabilities follow the audio
_CHUNKS_BETWEEN_SEARCHES = 50


def rescaled(probability: float, threshold: float, other_threshold: float) -> float:
    """On the scale whose odds differ by a factor, such that the one threshold becomes the other."""
    factor = other_threshold * (1 - threshold) / (threshold * (1 - other_threshold))
    probability = min(probability, 1.0)
    return factor * probability / (factor * probability + 1 - probability)


def calibrated(probability: float, threshold: float) -> float:
    """For a framework whose default is this `threshold`."""
    return rescaled(probability, EventOptions.threshold, threshold)


class Detector:
    """Behind one of our filters it runs no network, unless it has options or a playback of its own."""

    def __init__(self, plug: Plug, rate: int) -> None:
        self.rate = rate
        self.hop = Stft(rate, FbankOptions()).hop
        self._plug = plug
        self._faint = FaintVoices(self.hop)
        self._call: CallStream | None = None
        self._filtered: Filtered | None = None
        self._place = self._next_frame = 0  # in the filter's output
        self._chunks = self._samples = self._frames = 0

    def _follows_a_filter(self, audio: bytes) -> bool:
        if self._filtered and self._filtered.has(audio, self._place):
            return True
        self._filtered = None
        is_due = self._call is None or self._chunks % _CHUNKS_BETWEEN_SEARCHES == 0
        found = Filtered.holding(audio, self.rate) if self._plug.is_plain and is_due and any(audio) else None
        if found:
            self._filtered, self._place = found
            self._next_frame = max(self._filtered.frame_at(self._place) - LAG_FRAMES, 0)
            self._call = None
        return bool(found)

    def _from_filter(self, filtered: Filtered, count: int) -> list[float]:
        self._place += count
        probabilities = filtered.probabilities(self._next_frame, filtered.frame_at(self._place))
        self._next_frame += len(probabilities)
        return probabilities

    def _skipped(self) -> list[float]:
        """Frames up to now that no source will speak for."""
        return [0.0] * max(self._samples // self.hop - LAG_FRAMES - self._frames, 0)

    def _probabilities(self, audio: bytes) -> list[float]:
        source = self._filtered or self._call
        skipped = self._skipped()
        if self._follows_a_filter(audio) and self._filtered:
            return skipped * (self._filtered is not source) + self._from_filter(self._filtered, len(audio))
        if self._call is None and self._plug.is_plain and not any(audio):
            return skipped  # a filter's first output is silence, which tells of no filter
        self._call = self._call or self._plug.call(self.rate)
        self._call.process(audio)
        return skipped * (self._call is not source) + self._call.probabilities.tolist()

    def hear(self, audio: bytes) -> list[float]:
        """Frames keep their order, but speech that was in doubt comes late."""
        samples = np.frombuffer(audio, PCM)
        self._faint.hear(samples)
        probabilities = self._probabilities(audio)
        self._chunks += 1
        self._samples += len(samples)
        probabilities = probabilities[: self._samples // self.hop - self._frames]
        self._frames += len(probabilities)
        return self._faint.process(probabilities)

    def close(self) -> None:
        if self._call:
            self._call.close()
