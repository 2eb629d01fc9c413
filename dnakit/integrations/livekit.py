"""For LiveKit Agents: a frame processor, a voice detector, and a tap on the agent's voice.

Users import `dnakit.livekit`.
"""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from dnakit.audio.activity.events import START, Events
from dnakit.audio.activity.options import EventOptions
from dnakit.errors import DnakitError
from dnakit.integrations.agent_audio import AgentAudio
from dnakit.integrations.detector import Detector, calibrated, rescaled
from dnakit.integrations.filtering import Filtering
from dnakit.integrations.plug import Plug
from dnakit.options import Options, Settings, option
from dnakit.util.optional import import_peer

import_peer("livekit.agents", "livekit")

from livekit import rtc  # noqa: E402
from livekit.agents import vad  # noqa: E402
from livekit.agents.voice import io  # noqa: E402

_USUAL_THRESHOLD = 0.5
_UPDATE_SECONDS = 0.05  # the length of a room's frames, unless the user chose another


class DnakitPlayback:
    """The agent's voice, for a filter or a detector to take out."""

    def __init__(self) -> None:
        self._agent_audio = AgentAudio()

    def tap(self, output: io.AudioOutput) -> io.AudioOutput:
        """After the session has started: `playback.tap(session.output.audio)`. Returns the same output.

        It is tapped in place, because a greeting in `on_enter` has by then taken hold of it.
        """
        if output is None:
            raise DnakitError("the session has no audio output yet; tap it after session.start")
        agent_audio = self._agent_audio
        tapped = vars(output).setdefault("_dnakit_taps", [])
        if agent_audio in tapped:
            return output
        tapped.append(agent_audio)
        capture_frame = output.capture_frame

        async def overheard(frame: rtc.AudioFrame) -> None:
            agent_audio.add(bytes(frame.data), frame.sample_rate, frame.num_channels)
            await capture_frame(frame)

        vars(output).update(
            capture_frame=overheard,
            clear_buffer=partial(_both, agent_audio.clear, output.clear_buffer),
            pause=partial(_both, agent_audio.pause, output.pause),
            resume=partial(_both, agent_audio.resume, output.resume),
        )
        return output


def _both(first: Callable[[], None], second: Callable[[], None]) -> None:
    first()
    second()


def _check_channels(frame: rtc.AudioFrame) -> None:
    if frame.num_channels != 1:
        raise DnakitError(f"expected frames of one channel, got {frame.num_channels}; set num_channels=1")


class DnakitFilter(rtc.FrameProcessor[rtc.AudioFrame]):
    """The `noise_cancellation` of one participant's audio. `options` are those of `dnakit denoise-wav`."""

    def __init__(self, playback: DnakitPlayback | None = None, **options: Any) -> None:
        self._plug = Plug(playback._agent_audio if playback else None, options)
        self._filtering: Filtering | None = None
        self._is_enabled = True

    @property
    def enabled(self) -> bool:
        return self._is_enabled

    @enabled.setter
    def enabled(self, value: bool) -> None:
        self._is_enabled = value
        if not value:
            self._close()  # as it now hears nothing, what it holds would be stale

    def _process(self, frame: rtc.AudioFrame) -> rtc.AudioFrame:
        _check_channels(frame)
        if self._filtering is None or self._filtering.rate != frame.sample_rate:
            self._close()
            self._filtering = Filtering(self._plug, frame.sample_rate)
        denoised = bytearray(self._filtering.process(bytes(frame.data)))
        return rtc.AudioFrame(denoised, frame.sample_rate, 1, frame.samples_per_channel)

    def _close(self) -> None:
        if self._filtering:
            self._filtering.close()
        self._filtering = None


@dataclass(frozen=True, kw_only=True)
class _LiveKitOptions(Options):
    """By the names and with the defaults of LiveKit's own detector."""

    activation_threshold: float = option(_USUAL_THRESHOLD, "The probability that starts speech", 0.01, 0.99)
    min_speech_duration: float = option(0.05, "Seconds of speech that start a turn", 0.01, 10)
    min_silence_duration: float = option(0.25, "Seconds of silence that end it", 0.01, 600)
    prefix_padding_duration: float = option(0.5, "Seconds of audio before the speech, in an event's frames", 0, 60)

    def of_events(self) -> Settings:
        threshold = rescaled(self.activation_threshold, _USUAL_THRESHOLD, EventOptions.threshold)
        lengths = {"min_speech": self.min_speech_duration, "min_pause": self.min_silence_duration}
        return Settings({"threshold": min(threshold, 0.999), **lengths})


class DnakitVAD(vad.VAD):
    """`options` are those of LiveKit's detector, or `threshold`, `min_speech` and `min_pause`, and the denoiser's.

    Behind a `DnakitFilter` it needs neither `playback` nor a denoiser's options, and then follows the kept voice.
    """

    def __init__(self, playback: DnakitPlayback | None = None, **options: Any) -> None:
        super().__init__(capabilities=vad.VADCapabilities(update_interval=_UPDATE_SECONDS))
        settings = Settings(options)
        theirs = _LiveKitOptions.from_mapping(settings.only(_LiveKitOptions.names()))
        of_events = theirs.of_events()
        of_events.merge(settings.only(EventOptions.names()))
        self._of_events = EventOptions.from_mapping(of_events)
        self._prefix_seconds = theirs.prefix_padding_duration
        of_denoiser = settings.without([*EventOptions.names(), *_LiveKitOptions.names()])
        self._plug = Plug(playback._agent_audio if playback else None, of_denoiser, finds_speech=True)

    @property
    def provider(self) -> str:
        return "dnakit"

    @property
    def min_silence_duration(self) -> float:
        """LiveKit's turn detector checks this."""
        return self._of_events.min_pause

    def stream(self) -> vad.VADStream:
        return _Stream(self)


class _Turns:
    """Since the last flush. All times are seconds from then."""

    def __init__(self, owner: DnakitVAD, detector: Detector) -> None:
        self.detector = detector
        self._prefix_seconds = owner._prefix_seconds
        self._events = Events(owner._of_events, detector.hop / detector.rate)
        self._held: deque[tuple[float, rtc.AudioFrame]] = deque()  # with the time of its end
        self._samples = 0
        self._start = self._end = 0.0

    def hear(self, frame: rtc.AudioFrame) -> list[vad.VADEvent]:
        began = time.perf_counter()
        probabilities = self.detector.hear(bytes(frame.data))
        self._samples += frame.samples_per_channel
        now = self._samples / frame.sample_rate
        self._held.append((now, frame))
        event = partial(vad.VADEvent, samples_index=self._samples, timestamp=now)
        found = []
        for kind, seconds in self._events.process(probabilities):
            frames = [held for _, held in self._held]
            if kind == START:
                self._start = seconds
                lengths = {"speech_duration": now - seconds, "silence_duration": 0.0}
                found.append(event(vad.VADEventType.START_OF_SPEECH, **lengths, frames=frames, speaking=True))
            else:
                self._end = seconds
                lengths = {"speech_duration": seconds - self._start, "silence_duration": now - seconds}
                found.append(event(vad.VADEventType.END_OF_SPEECH, **lengths, frames=frames))
        is_speaking = self._events.is_speaking
        while not is_speaking and self._held[0][0] < min(self._events.settled - self._prefix_seconds, now):
            self._held.popleft()
        silence = self._events.silence
        # A session interrupts its agent by this, so the closing pause must not turn an "oh" into half a second.
        spoken = self._events.settled - self._start if is_speaking else 0.0
        inference = event(
            vad.VADEventType.INFERENCE_DONE,
            speech_duration=spoken,
            silence_duration=0.0 if is_speaking else now - self._end,
            frames=[frame],
            probability=calibrated(max(probabilities, default=0.0), _USUAL_THRESHOLD),
            inference_duration=time.perf_counter() - began,
            speaking=is_speaking,
            raw_accumulated_silence=silence,
            raw_accumulated_speech=0.0 if silence else spoken,
        )
        return [*found, inference]


class _Stream(vad.VADStream):
    async def _main_task(self) -> None:
        owner = self._vad
        detector = turns = None
        await owner._plug.ready()
        try:
            async for frame in self._input_ch:
                if not isinstance(frame, rtc.AudioFrame):
                    turns = None  # a flush forgets the turn, but not the noise
                    continue
                _check_channels(frame)
                detector = (
                    detector
                    if detector and detector.rate == frame.sample_rate
                    else Detector(owner._plug, frame.sample_rate)
                )
                turns = turns if turns and turns.detector is detector else _Turns(owner, detector)
                for event in turns.hear(frame):
                    self._event_ch.send_nowait(event)
        finally:
            if detector:
                detector.close()
