"""A plug's options, checked at once, and its kernels, which are made ready off the event loop."""

import asyncio
import threading
from concurrent import futures
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from dnakit.audio.builder.chain import AudioSetup
from dnakit.denoise.registry import DEFAULT_METHOD
from dnakit.errors import DnakitError
from dnakit.integrations.agent_audio import AgentAudio
from dnakit.integrations.call import CallStream
from dnakit.kernels.numba_private import on_first_compilation
from dnakit.options import Settings

_USUAL_RATE = 16000
_POLL_SECONDS = 0.02
_WORKER = futures.ThreadPoolExecutor(1, "dnakit-warm-up")
_warm_ups: dict[str, futures.Future[None]] = {}
_is_compiling = threading.Event()


def _is_on_a_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


class Plug:
    """Made outside an event loop, as when a worker starts, it is ready when it returns."""

    def __init__(self, agent_audio: AgentAudio | None, options: dict[str, Any], finds_speech: bool = False) -> None:
        settings = Settings(options)
        method = settings.pop("method", DEFAULT_METHOD)
        prior = settings.pop("prior", None)
        self._setup = AudioSetup.check(method, prior, settings, is_fed=agent_audio is not None)
        if self._setup.treatment.offline:
            raise DnakitError("a call needs a causal denoiser, and this one looks ahead")
        if self._setup.beamforming.beamform:
            raise DnakitError("a call has one channel, so beamform has nothing to combine")
        if finds_speech:
            self._setup = self._setup.for_finding_speech()
        self._agent_audio = agent_audio
        self.is_plain = not (agent_audio or options)
        key = repr(self._setup.identity())
        if key not in _warm_ups:
            _warm_ups[key] = _WORKER.submit(self._warm_up)
        self._warm = _warm_ups[key]
        if not _is_on_a_loop():
            self._warm.result()

    def _warm_up(self) -> None:
        _is_compiling.clear()
        on_first_compilation(_is_compiling.set)
        try:
            CallStream(self._setup, _USUAL_RATE, None).process(bytes(_USUAL_RATE))
        finally:
            _is_compiling.clear()

    def _waiting(self) -> AbstractContextManager[None]:
        """The microphone's audio waits meanwhile, so the playback must not grow old."""
        return self._agent_audio.kept() if self._agent_audio else nullcontext()

    def is_ready_soon(self) -> bool:
        """Waits for kernels that are loaded from the cache, but not for the compiler."""
        with self._waiting():
            while not (self._warm.done() or _is_compiling.is_set()):
                futures.wait([self._warm], _POLL_SECONDS)
        return self._warm.done()

    async def ready(self) -> None:
        await asyncio.shield(asyncio.wrap_future(self._warm))

    def call(self, rate: int) -> CallStream:
        with self._waiting():
            self._warm.result()
            return CallStream(self._setup, rate, self._agent_audio)
