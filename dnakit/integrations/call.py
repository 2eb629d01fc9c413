"""One caller's stream through the denoiser, with the agent's voice for its playback."""

import logging
import time

import numpy as np

from dnakit.audio.builder.chain import AudioSetup
from dnakit.audio.mono.fixed_delay import Bytes, FixedDelay
from dnakit.audio.playback.denoiser import PlaybackDenoiser
from dnakit.audio.playback.resampler import Resampler
from dnakit.integrations.agent_audio import AgentAudio

_HANDED_OVER_SECONDS = 45  # of playback, which is within the reach of the search for its echo
_LONG_GAP_SECONDS = 10  # without the microphone, after which the wall's clock knows better than the queue
log = logging.getLogger("dnakit")


class _Playback:
    """Hands what is `agent_audio` to the denoiser."""

    def __init__(self, agent_audio: AgentAudio, denoiser: PlaybackDenoiser) -> None:
        self._agent_audio = agent_audio
        self._denoiser = denoiser
        self._rate = round(denoiser.sample_rate)
        self._resampler = Resampler(self._rate, self._rate, rows=1)
        self._clearings = agent_audio.clearings
        self._next = 0
        self._last_call = time.monotonic()
        self._is_new = True

    def hand_over(self) -> None:
        agent_audio = self._agent_audio
        was_away = time.monotonic() - self._last_call > _LONG_GAP_SECONDS
        self._last_call = time.monotonic()
        if was_away or self._clearings != agent_audio.clearings:
            self._clearings = agent_audio.clearings
            self._denoiser.clear_playback()
        if was_away or self._is_new:
            self._next = agent_audio.oldest_audible()
            self._is_new = False
        self._denoiser.pause_playback(agent_audio.is_paused)
        while self._denoiser.playback_seconds < _HANDED_OVER_SECONDS:
            piece, self._next = agent_audio.piece_from(self._next)
            if piece is None:
                return
            if piece.rate != self._resampler.rate:
                self._resampler = Resampler(piece.rate, self._rate, rows=1)
            self._denoiser.add_playback(self._resampler.process(piece.samples[None])[0])


class CallStream:
    """Of one channel."""

    def __init__(self, setup: AudioSetup, rate: int, agent_audio: AgentAudio | None) -> None:
        self.rate = rate
        self._denoiser = setup.build(rate, 1)
        self._stream = FixedDelay(self._denoiser)
        self.hop = self._denoiser.last_denoiser.hop
        self.finds_speech = self._denoiser.last_denoiser.has_network
        self._playback = None
        if agent_audio and isinstance(self._denoiser, PlaybackDenoiser):
            self._playback = _Playback(agent_audio, self._denoiser)

    def process(self, audio: Bytes) -> bytes:
        """As many bytes as went in."""
        if self._playback:
            self._playback.hand_over()
        return self._stream.process(audio)

    @property
    def probabilities(self) -> np.ndarray:
        """Of speech, in the frames that the last call settled."""
        return self._denoiser.settled_speech

    def close(self) -> None:
        if self._denoiser.other_voice_seconds:
            log.info("another voice was turned down for %.1f s of this call", self._denoiser.other_voice_seconds)
