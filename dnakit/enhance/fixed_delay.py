"""As many samples out as went in, for audio callbacks and the filters of voice agents."""

from typing import Any, Protocol, overload

import numpy as np

from dnakit import container
from dnakit.errors import DnakitError

_FORMAT = "fixed delay state"
_PCM = np.dtype("<i2")
Bytes = bytes | bytearray | memoryview


class _Stream(Protocol):
    """An `AudioDenoiser` or an `ArrayDenoiser`."""

    channels: int

    @property
    def causal(self) -> bool: ...
    @property
    def delay(self) -> int: ...
    @property
    def _owed(self) -> int: ...
    def process(self, samples: np.ndarray) -> np.ndarray: ...
    def flush(self) -> np.ndarray: ...
    def reset(self) -> None: ...
    def save_state(self) -> bytes: ...
    def load_state(self, data: bytes) -> None: ...


def _as_pcm(samples: np.ndarray) -> np.ndarray:
    return np.rint(np.minimum(np.maximum(samples, -32768), 32767)).astype(_PCM)


class FixedDelay:
    """Wraps a stream from `create_audio_denoiser`, and resets it. The output comes `delay` samples late."""

    def __init__(self, denoiser: _Stream) -> None:
        if not denoiser.causal:
            raise DnakitError("a fixed delay needs a causal denoiser, and this one looks ahead")
        self.denoiser = denoiser
        self.delay = denoiser.delay
        self.reset()

    def reset(self) -> None:
        """Forget everything, as for a new recording."""
        self.denoiser.reset()
        self._ready = np.zeros(self.delay, np.float32)
        self._gives_bytes = False

    def _exchange(self, samples: np.ndarray) -> np.ndarray:
        ready = np.concatenate((self._ready, self.denoiser.process(samples)))
        self._ready = ready[len(samples) :]
        return ready[: len(samples)]

    @overload
    def process(self, chunk: Bytes) -> bytes: ...
    @overload
    def process(self, chunk: np.ndarray) -> np.ndarray: ...
    def process(self, chunk: Any) -> Any:
        """16-bit little-endian PCM bytes give bytes, int16 gives int16, and all else float32.

        The shape is kept, except that several microphones become one.
        """
        self._gives_bytes = isinstance(chunk, Bytes)
        if self._gives_bytes:
            data = bytes(chunk)
            channels = self.denoiser.channels
            if len(data) % (2 * channels):
                raise DnakitError(f"{len(data)} bytes are no whole number of 16-bit samples of {channels} channel(s)")
            return _as_pcm(self._exchange(np.frombuffer(data, _PCM).reshape(-1, channels))).tobytes()
        output = self._exchange(chunk)
        output = output[:, None] if np.shape(chunk)[1:] == (1,) else output
        return _as_pcm(output) if getattr(chunk, "dtype", None) == np.int16 else output

    def flush(self) -> Any:
        """End the stream, and return its last `delay` samples: as bytes if the last chunk was, else as float32."""
        rest = np.concatenate((self._ready, self.denoiser.flush()))
        self._ready = np.zeros(self.delay, np.float32)
        return _as_pcm(rest).tobytes() if self._gives_bytes else rest

    def save_state(self) -> bytes:
        """Everything needed to go on later, the samples in flight included."""
        arrays: dict[str, np.ndarray] = {
            "ready": self._ready,
            "denoiser": np.frombuffer(self.denoiser.save_state(), np.uint8),
        }
        return container.pack(_FORMAT, {"bytes": self._gives_bytes}, arrays)

    def load_state(self, data: bytes) -> None:
        """Resume from `save_state` of a wrapper around a like denoiser."""
        with container.unpack(_FORMAT, data) as (header, arrays):
            container.check_like(arrays, {"ready": self._ready}, growing=["ready"])
            gives_bytes = bool(header["bytes"])
            before = self.denoiser.save_state()
            self.denoiser.load_state(arrays["denoiser"].tobytes())
            if len(arrays["ready"]) + self.denoiser._owed != self.delay:
                self.denoiser.load_state(before)  # a state that is refused changes nothing
                raise DnakitError("the state's waiting samples are damaged")
            self._ready = arrays["ready"]
            self._gives_bytes = gives_bytes
