"""A Pipecat agent on its own WebSocket transport. It reads out a prompt, and stops whenever the caller speaks.

A real one has a recogniser, a language model and a synthesiser in place of `Prompter`.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from pipecat.frames import frames
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineParams, PipelineWorker
from pipecat.processors.audio.vad_processor import VADProcessor
from pipecat.processors.frame_processor import FrameDirection, FrameProcessor
from pipecat.serializers.base_serializer import FrameSerializer
from pipecat.transports.websocket.server import SingleClientWebsocketServerParams, SingleClientWebsocketServerTransport
from pipecat.workers.runner import WorkerRunner

from dnakit.pipecat import DnakitFilter, DnakitPlayback, DnakitVADAnalyzer

RATE = 16000
HOST = "127.0.0.1"
CLEAR = "clear"  # tells the client to drop what it has not played


class RawAudio(FrameSerializer):
    """16-bit samples both ways."""

    async def serialize(self, frame: frames.Frame) -> str | bytes | None:
        if isinstance(frame, frames.InterruptionFrame):
            return CLEAR
        return frame.audio if isinstance(frame, frames.OutputAudioRawFrame) else None

    async def deserialize(self, data: str | bytes) -> frames.Frame | None:
        return frames.InputAudioRawFrame(data, RATE, 1) if isinstance(data, bytes) else None


class Prompter(FrameProcessor):
    """`turns` has the number of packets that had come whenever it took the caller to begin."""

    def __init__(self, prompt: bytes) -> None:
        super().__init__()
        self._prompt = prompt
        self._packets = 0
        self.turns: list[int] = []

    async def speak(self) -> None:
        await self.push_frame(frames.TTSAudioRawFrame(self._prompt, RATE, 1))

    async def process_frame(self, frame: frames.Frame, direction: FrameDirection) -> None:
        await super().process_frame(frame, direction)
        await self.push_frame(frame, direction)
        if isinstance(frame, frames.InputAudioRawFrame):
            self._packets += 1
        elif isinstance(frame, frames.VADUserStartedSpeakingFrame):
            self.turns.append(self._packets)
            await self.broadcast_interruption()
        elif isinstance(frame, frames.VADUserStoppedSpeakingFrame):
            await self.speak()


@asynccontextmanager
async def serving(port: int, prompt: bytes) -> AsyncIterator[Prompter]:
    playback = DnakitPlayback()
    params = SingleClientWebsocketServerParams(
        audio_in_enabled=True,
        audio_in_filter=DnakitFilter(playback, keep="nearest"),
        audio_out_enabled=True,
        serializer=RawAudio(),
    )
    transport = SingleClientWebsocketServerTransport(params, HOST, port)
    detector = VADProcessor(vad_analyzer=DnakitVADAnalyzer())
    prompter = Prompter(prompt)
    pipeline = Pipeline([transport.input(), detector, prompter, transport.output(), playback])
    rates = PipelineParams(audio_in_sample_rate=RATE, audio_out_sample_rate=RATE)
    is_listening = asyncio.Event()

    @transport.event_handler("on_websocket_ready")
    async def listen(_: object) -> None:
        is_listening.set()

    @transport.event_handler("on_client_connected")
    async def greet(_: object, __: object) -> None:
        await prompter.speak()

    runner = WorkerRunner(handle_sigint=False)
    await runner.add_workers(PipelineWorker(pipeline, params=rates, enable_rtvi=False))
    running = asyncio.create_task(runner.run())
    try:
        await asyncio.wait_for(is_listening.wait(), 60)
        yield prompter
    finally:
        await runner.cancel()
        await running


def warm_up() -> None:
    """Call it before the event loop starts. The plugs of every call are then ready at once."""
    DnakitFilter(DnakitPlayback(), keep="nearest")
    DnakitVADAnalyzer()
