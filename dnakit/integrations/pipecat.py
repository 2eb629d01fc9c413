"""For Pipecat: an audio filter, a voice detector, and a tap on the bot's voice. Users import `dnakit.pipecat`."""

import logging
from collections import deque
from typing import Any

from dnakit.activity.options import EventOptions
from dnakit.integrations.agents import Line, Outgoing, prepare
from dnakit.optional import import_peer

import_peer("pipecat", "pipecat")

from pipecat.audio.filters.base_audio_filter import BaseAudioFilter  # noqa: E402
from pipecat.audio.vad.vad_analyzer import VADAnalyzer, VADParams  # noqa: E402
from pipecat.frames.frames import (  # noqa: E402
    FilterControlFrame,
    FilterEnableFrame,
    Frame,
    InterruptionFrame,
    OutputAudioRawFrame,
)
from pipecat.processors.frame_processor import FrameDirection, FrameProcessor  # noqa: E402

_STEP_SECONDS = 0.02
# Our probability dips between syllables, where Pipecat would start to count anew. So it gets the highest of a while.
_HELD_FRAMES = 10
log = logging.getLogger("dnakit")


class DnakitPlayback(FrameProcessor):
    """Put it right after `transport.output()`. It passes every frame on."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._outgoing = Outgoing()

    async def process_frame(self, frame: Frame, direction: FrameDirection) -> None:
        await super().process_frame(frame, direction)
        if isinstance(frame, OutputAudioRawFrame) and direction == FrameDirection.DOWNSTREAM:
            self._outgoing.add(frame.audio, frame.sample_rate, frame.num_channels)
        elif isinstance(frame, InterruptionFrame):
            self._outgoing.clear()
        await self.push_frame(frame, direction)


class DnakitFilter(BaseAudioFilter):
    """A transport's `audio_in_filter`, for one channel. `options` are those of `dnakit denoise-wav`."""

    def __init__(self, playback: DnakitPlayback | None = None, **options: Any) -> None:
        self._outgoing = playback._outgoing if playback else None
        self._options = options
        self._line: Line | None = None
        self._is_enabled = True
        prepare(self._outgoing, options)

    async def start(self, sample_rate: int) -> None:
        await self.stop()
        self._line = Line(sample_rate, self._outgoing, self._options)

    async def stop(self) -> None:
        if self._line:
            self._line.close()
        self._line = None

    async def process_frame(self, frame: FilterControlFrame) -> None:
        if isinstance(frame, FilterEnableFrame):
            self._is_enabled = frame.enable
        else:
            log.warning("DnakitFilter keeps the options that it was made with; %s has no effect", type(frame).__name__)

    async def filter(self, audio: bytes) -> bytes:
        """While it is disabled it goes on listening, so that it knows the noise and the echo afterwards."""
        denoised = self._line.process(audio) if self._line else audio
        return denoised if self._is_enabled else audio


class DnakitVADAnalyzer(VADAnalyzer):
    """It needs the `playback` only where no `DnakitFilter` has taken that out."""

    def __init__(
        self,
        *,
        sample_rate: int | None = None,
        params: VADParams | None = None,
        playback: DnakitPlayback | None = None,
        **options: Any,
    ) -> None:
        super().__init__(sample_rate=sample_rate, params=params or VADParams(confidence=EventOptions().threshold))
        self._outgoing = playback._outgoing if playback else None
        self._options = options
        self._line: Line | None = None
        self._recent: deque[float] = deque(maxlen=_HELD_FRAMES)
        prepare(self._outgoing, self._options, finds_speech=True)

    def set_sample_rate(self, sample_rate: int) -> None:
        super().set_sample_rate(sample_rate)
        if self._line:
            self._line.close()
        self._line = Line(self.sample_rate, self._outgoing, self._options)
        self._recent.clear()

    def num_frames_required(self) -> int:
        return round(_STEP_SECONDS * self.sample_rate)

    def voice_confidence(self, buffer: bytes) -> float:
        if self._line:
            self._line.process(buffer)
            self._recent.extend(self._line.probability.tolist())
        return min(max(self._recent, default=0.0), 1.0)

    async def cleanup(self) -> None:
        if self._line:
            self._line.close()
        await super().cleanup()
