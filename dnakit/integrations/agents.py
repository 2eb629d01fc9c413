"""What the plugs for voice agents share: a stream for one caller, and the agent's own voice on its way to them."""

from typing import Any
from weakref import WeakSet

import numpy as np

from dnakit.activity.finder import NEEDS_THE_REFINER
from dnakit.api import create_audio_denoiser
from dnakit.enhance.fixed_delay import Bytes, FixedDelay
from dnakit.errors import DnakitError
from dnakit.playback.feed import Feed

_PCM = np.dtype("<i2")
_USUAL_RATE = 16000


class Outgoing:
    """The agent's audio, for every line that listens."""

    def __init__(self) -> None:
        self.lines: WeakSet[Line] = WeakSet()
        self.is_paused = False

    def add(self, audio: Bytes, rate: int, channels: int) -> None:
        """16-bit PCM, which may come faster than it is played."""
        samples = np.frombuffer(audio, _PCM).reshape(-1, channels).mean(axis=1)
        for line in list(self.lines):
            line.queue(samples, rate)

    def clear(self) -> None:
        """What has not been played never will be."""
        for line in list(self.lines):
            line.drop_queue()


class Line:
    """One caller's audio, of one channel."""

    def __init__(self, rate: int, outgoing: Outgoing | None, options: dict[str, Any]) -> None:
        self.rate = rate
        self._outgoing = outgoing
        self._denoiser = create_audio_denoiser(rate, playback=outgoing is not None, **options)
        self._stream = FixedDelay(self._denoiser)
        self.frame_seconds = self._denoiser._frame_seconds
        self._feed = Feed(rate, rate)
        self._playback_rate = rate
        if outgoing:
            outgoing.lines.add(self)

    def queue(self, samples: np.ndarray, rate: int) -> None:
        if rate != self._playback_rate:
            self._feed = Feed(rate, self.rate)
            self._playback_rate = rate
        self._feed.add(samples)

    def drop_queue(self) -> None:
        self._feed.clear()

    def process(self, audio: Bytes) -> bytes:
        """As many bytes as went in."""
        if self._outgoing is None:
            return self._stream.process(audio)
        count = len(bytes(audio)) // _PCM.itemsize
        return self._stream.process(
            audio, np.zeros(count) if self._outgoing.is_paused else self._feed.process(count)[0]
        )

    @property
    def probability(self) -> np.ndarray:
        """Of speech, in the frames that the last call finished."""
        return self._denoiser._speech_probability

    def close(self) -> None:
        if self._outgoing:
            self._outgoing.lines.discard(self)


def prepare(outgoing: Outgoing | None, options: dict[str, Any], finds_speech: bool = False) -> None:
    """Check the options and load the kernels now, and not on the event loop in the middle of a call."""
    line = Line(_USUAL_RATE, outgoing, options)
    line.close()
    if finds_speech and not line._denoiser._last_denoiser._has_network:
        raise DnakitError(NEEDS_THE_REFINER)
