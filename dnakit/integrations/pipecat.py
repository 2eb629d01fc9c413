"""For Pipecat: an audio filter, a voice detector, and a tap on the bot's voice. Users import `dnakit.pipecat`."""

import asyncio
import logging
from collections import deque
from typing import Any

from dnakit.audio.mono.fixed_delay import PCM
from dnakit.audio.mono.stft import Stft
from dnakit.features.options import FbankOptions
from dnakit.integrations.agent_audio import AgentAudio
from dnakit.integrations.detector import LAG_FRAMES, Detector, calibrated
from dnakit.integrations.filtering import Filtering
from dnakit.integrations.plug import Plug
from dnakit.util.optional import import_peer

import_peer("pipecat", "pipecat")

from pipecat.audio.filters.base_audio_filter import BaseAudioFilter  # noqa: E402
from pipecat.audio.vad.vad_analyzer import VADAnalyzer, VADParams, VADState  # noqa: E402
from pipecat.frames.frames import FilterControlFrame, FilterEnableFrame, Frame, InterruptionFrame, OutputAudioRawFrame  # noqa: E402
from pipecat.processors.frame_processor import FrameDirection, FrameProcessor  # noqa: E402

_STEP_FRAMES = 2
_DIP = 0.5
_CATCH_UP = 4  # times as fast as the call, after speech was held back
_USUAL_CONFIDENCE = VADParams().confidence
log = logging.getLogger("dnakit")


class DnakitPlayback(FrameProcessor):
    """Put it right after `transport.output()`. It passes every frame on."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._agent_audio = AgentAudio()

    async def process_frame(self, frame: Frame, direction: FrameDirection) -> None:
        await super().process_frame(frame, direction)
        if isinstance(frame, OutputAudioRawFrame) and direction == FrameDirection.DOWNSTREAM:
            self._agent_audio.add(frame.audio, frame.sample_rate, frame.num_channels)
        elif isinstance(frame, InterruptionFrame):
            self._agent_audio.clear()
        await self.push_frame(frame, direction)


class DnakitFilter(BaseAudioFilter):
    """A transport's `audio_in_filter`, for one channel. `options` are those of `dnakit denoise-wav`."""

    def __init__(self, playback: DnakitPlayback | None = None, **options: Any) -> None:
        self._plug = Plug(playback._agent_audio if playback else None, options)
        self._filtering: Filtering | None = None
        self._is_enabled = True

    async def start(self, sample_rate: int) -> None:
        await self.stop()
        await asyncio.to_thread(self._plug.is_ready_soon)
        self._filtering = Filtering(self._plug, sample_rate)

    async def stop(self) -> None:
        if self._filtering:
            self._filtering.close()
        self._filtering = None

    async def process_frame(self, frame: FilterControlFrame) -> None:
        if isinstance(frame, FilterEnableFrame):
            self._is_enabled = frame.enable
        else:
            log.warning("DnakitFilter keeps the options that it was made with; %s has no effect", type(frame).__name__)

    async def filter(self, audio: bytes) -> bytes:
        """While it is disabled it goes on listening, so that it knows the noise and the echo afterwards."""
        denoised = self._filtering.process(audio) if self._filtering else audio
        return denoised if self._is_enabled else audio


class DnakitVADAnalyzer(VADAnalyzer):
    """Behind a `DnakitFilter` it needs neither `playback` nor `options`, and then follows the voice that is kept."""

    def __init__(
        self,
        *,
        sample_rate: int | None = None,
        params: VADParams | None = None,
        playback: DnakitPlayback | None = None,
        **options: Any,
    ) -> None:
        super().__init__(sample_rate=sample_rate, params=params)
        self._plug = Plug(playback._agent_audio if playback else None, options, finds_speech=True)
        self._detector: Detector | None = None
        self._forget()

    def _forget(self) -> None:
        self._unjudged = bytearray()  # audio whose probabilities Pipecat has not had
        self._probabilities = deque([0.0] * LAG_FRAMES)
        self._state = VADState.QUIET
        self._peak = 0.0
        self._is_replaying = False

    def set_sample_rate(self, sample_rate: int) -> None:
        super().set_sample_rate(sample_rate)
        if self._detector:
            self._detector.close()
        self._detector = Detector(self._plug, self.sample_rate)
        self._forget()

    def num_frames_required(self) -> int:
        return _STEP_FRAMES * Stft(self.sample_rate, FbankOptions()).hop if self.sample_rate else 0

    def _hear(self, audio: bytes) -> None:
        if self._detector:
            self._probabilities.extend(self._detector.hear(audio))

    def voice_confidence(self, buffer: bytes) -> float:
        if not self._is_replaying:
            self._hear(buffer)
        count = _STEP_FRAMES if self._is_replaying else len(self._probabilities)
        probability = max((self._probabilities.popleft() for _ in range(count)), default=0.0)
        # Ours dips between syllables, where Pipecat would start to count anew.
        self._peak = max(self._peak, probability) if probability > _DIP else probability
        return calibrated(self._peak, _USUAL_CONFIDENCE)

    async def analyze_audio(self, buffer: bytes) -> VADState:
        """Pipecat judges the volume too, so the audio waits for as long as its probabilities do."""
        await self._plug.ready()
        await asyncio.to_thread(self._hear, buffer)
        self._unjudged += buffer
        size = _STEP_FRAMES * self._detector.hop * PCM.itemsize if self._detector else len(self._unjudged) + 1
        self._is_replaying = True
        try:
            for _ in range(_CATCH_UP * (len(buffer) // size + 1)):
                if len(self._unjudged) < size or len(self._probabilities) < _STEP_FRAMES:
                    break
                before = self._state
                self._state = await super().analyze_audio(bytes(self._unjudged[:size]))
                del self._unjudged[:size]
                if (before, self._state) == (VADState.STARTING, VADState.SPEAKING):
                    break  # so that a short answer is not over before anyone has been told
        finally:
            self._is_replaying = False
        return self._state

    async def cleanup(self) -> None:
        if self._detector:
            self._detector.close()
        await super().cleanup()
