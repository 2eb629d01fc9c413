"""For LiveKit Agents: a frame processor, a voice detector, and a tap on the agent's voice.

Users import `dnakit.livekit`.
"""

import time
from collections import deque
from functools import partial
from typing import Any

from dnakit.activity.events import START, Events
from dnakit.activity.options import EventOptions
from dnakit.errors import DnakitError
from dnakit.integrations.agents import Line, Outgoing, prepare
from dnakit.optional import import_peer
from dnakit.options import Settings

import_peer("livekit.agents", "livekit")

from livekit import rtc  # noqa: E402
from livekit.agents import vad  # noqa: E402
from livekit.agents.voice import io  # noqa: E402

_PREFIX_SECONDS = 0.5  # of audio before the speech, in an event's frames
_UPDATE_SECONDS = 0.05  # the length of a room's frames, unless the user chose another


class _Tap(io.AudioOutput):
    def __init__(self, output: io.AudioOutput, outgoing: Outgoing) -> None:
        capabilities = io.AudioOutputCapabilities(pause=True)
        super().__init__(
            label="dnakit", capabilities=capabilities, next_in_chain=output, sample_rate=output.sample_rate
        )
        self._outgoing = outgoing

    async def capture_frame(self, frame: rtc.AudioFrame) -> None:
        await super().capture_frame(frame)
        self._outgoing.add(bytes(frame.data), frame.sample_rate, frame.num_channels)
        await self.next_in_chain.capture_frame(frame)

    def flush(self) -> None:
        super().flush()
        self.next_in_chain.flush()

    def clear_buffer(self) -> None:
        self._outgoing.clear()
        self.next_in_chain.clear_buffer()

    def pause(self) -> None:
        self._outgoing.is_paused = True
        super().pause()

    def resume(self) -> None:
        self._outgoing.is_paused = False
        super().resume()


class DnakitPlayback:
    """The agent's voice, for a filter or a detector to take out."""

    def __init__(self) -> None:
        self._outgoing = Outgoing()

    def tap(self, output: io.AudioOutput) -> io.AudioOutput:
        """After the session has started: `session.output.audio = playback.tap(session.output.audio)`."""
        if output is None:
            raise DnakitError("the session has no audio output yet; tap it after session.start")
        return _Tap(output, self._outgoing)


def _line_for(frame: rtc.AudioFrame, line: Line | None, outgoing: Outgoing | None, options: dict[str, Any]) -> Line:
    if frame.num_channels != 1:
        raise DnakitError(f"expected frames of one channel, got {frame.num_channels}; set num_channels=1")
    if line and line.rate == frame.sample_rate:
        return line
    if line:
        line.close()
    return Line(frame.sample_rate, outgoing, options)


class DnakitFilter(rtc.FrameProcessor[rtc.AudioFrame]):
    """The `noise_cancellation` of one participant's audio. `options` are those of `dnakit denoise-wav`."""

    def __init__(self, playback: DnakitPlayback | None = None, **options: Any) -> None:
        self._outgoing = playback._outgoing if playback else None
        self._options = options
        self._line: Line | None = None
        self._is_enabled = True
        prepare(self._outgoing, options)

    @property
    def enabled(self) -> bool:
        return self._is_enabled

    @enabled.setter
    def enabled(self, value: bool) -> None:
        self._is_enabled = value
        if not value:
            self._close()  # as it now hears nothing, what it holds would be stale

    def _process(self, frame: rtc.AudioFrame) -> rtc.AudioFrame:
        self._line = _line_for(frame, self._line, self._outgoing, self._options)
        denoised = bytearray(self._line.process(bytes(frame.data)))
        return rtc.AudioFrame(denoised, frame.sample_rate, 1, frame.samples_per_channel)

    def _close(self) -> None:
        if self._line:
            self._line.close()
        self._line = None


class DnakitVAD(vad.VAD):
    """`options` are `threshold`, `min_speech`, `min_pause` and those of the denoiser.

    It needs the `playback` only where no `DnakitFilter` has taken that out.
    """

    def __init__(self, playback: DnakitPlayback | None = None, **options: Any) -> None:
        super().__init__(capabilities=vad.VADCapabilities(update_interval=_UPDATE_SECONDS))
        self._outgoing = playback._outgoing if playback else None
        self._of_events = EventOptions.from_mapping(Settings(options).only(EventOptions.names()))
        self._options = Settings(options).without(EventOptions.names())
        prepare(self._outgoing, self._options, finds_speech=True)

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

    def __init__(self, options: EventOptions, line: Line) -> None:
        self.line = line
        self._events = Events(options, line.frame_seconds)
        self._held: deque[tuple[float, rtc.AudioFrame]] = deque()  # with the time of its end
        self._samples = 0
        self._start = self._end = 0.0

    def hear(self, frame: rtc.AudioFrame) -> list[vad.VADEvent]:
        began = time.perf_counter()
        self.line.process(bytes(frame.data))
        probabilities = self.line.probability.tolist()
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
        while not is_speaking and self._held[0][0] < self._events.settled - _PREFIX_SECONDS:
            self._held.popleft()
        silence = self._events.silence
        inference = event(
            vad.VADEventType.INFERENCE_DONE,
            speech_duration=now - self._start if is_speaking else 0.0,
            silence_duration=0.0 if is_speaking else now - self._end,
            frames=[frame],
            probability=min(max(probabilities, default=0.0), 1.0),
            inference_duration=time.perf_counter() - began,
            speaking=is_speaking,
            raw_accumulated_silence=silence,
            raw_accumulated_speech=now - self._start if is_speaking and not silence else 0.0,
        )
        return [*found, inference]


class _Stream(vad.VADStream):
    async def _main_task(self) -> None:
        owner = self._vad
        line = turns = None
        try:
            async for frame in self._input_ch:
                if not isinstance(frame, rtc.AudioFrame):
                    turns = None  # a flush forgets the turn, but not the noise
                    continue
                line = _line_for(frame, line, owner._outgoing, owner._options)
                turns = turns if turns and turns.line is line else _Turns(owner._of_events, line)
                for event in turns.hear(frame):
                    self._event_ch.send_nowait(event)
        finally:
            if line:
                line.close()
