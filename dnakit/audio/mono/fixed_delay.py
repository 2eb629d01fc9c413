"""As many samples out as went in, for audio callbacks and the filters of voice agents."""

import logging
from typing import Any, overload

import numpy as np

from dnakit.audio.mono import limiter
from dnakit.audio.stage import AudioStage
from dnakit.errors import DnakitError
from dnakit.stage import Stage, State

PCM = np.dtype("<i2")
Bytes = bytes | bytearray | memoryview


class FixedDelay(Stage[Any, Any]):
    """Wraps a stream from `create_audio_denoiser`, and resets it. The output comes `delay` samples late."""

    _FORMAT = "fixed delay state"
    _GROWING = ("ready", "split_sample")

    def __init__(self, denoiser: AudioStage) -> None:
        if not denoiser.causal:
            raise DnakitError("a fixed delay needs a causal denoiser, and this one looks ahead")
        self.denoiser = denoiser
        self.reset()

    @property
    def delay(self) -> int:
        return self.denoiser.delay

    @property
    def owed(self) -> int:
        return self.delay

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"denoiser": self.denoiser}

    def _initial_state(self) -> State:
        return {
            "ready": np.zeros(self.delay, np.float32),
            "split_sample": np.zeros(0, np.uint8),  # the first bytes of a sample that the next chunk completes
            "gives_bytes": np.zeros(1, bool),
            "limiter": limiter.initial_state(),
        }

    def _check_state(self, arrays: State) -> None:
        if len(arrays["ready"]) + self.denoiser.owed != self.delay:
            raise DnakitError("the state's waiting samples are damaged")

    def _as_pcm(self, samples: np.ndarray) -> np.ndarray:
        return limiter.as_pcm(samples, self.denoiser.sample_rate, self._state["limiter"])

    def _exchange(self, samples: np.ndarray) -> np.ndarray:
        ready = np.concatenate((self._state["ready"], self.denoiser.process(samples)))
        self._state["ready"] = ready[len(samples) :]
        return ready[: len(samples)]

    def _whole_samples(self, chunk: Bytes) -> np.ndarray:
        data = self._state["split_sample"].tobytes() + bytes(chunk)
        channels = self.denoiser.channels
        whole = len(data) - len(data) % (PCM.itemsize * channels)
        self._state["split_sample"] = np.frombuffer(data[whole:], np.uint8)
        return np.frombuffer(data[:whole], PCM).reshape(-1, channels)

    def add_playback(self, chunk: Bytes | np.ndarray) -> None:
        """For a denoiser that was made with `playback=True`. Bytes are whole samples of one channel."""
        if isinstance(chunk, Bytes):
            data = bytes(chunk)
            if len(data) % PCM.itemsize:
                raise DnakitError(f"the playback's {len(data)} bytes are no whole number of 16-bit samples")
            chunk = np.frombuffer(data, PCM)
        self.denoiser.add_playback(chunk)

    def clear_playback(self) -> None:
        """Drop what is queued, as when an agent is interrupted."""
        self.denoiser.clear_playback()

    def pause_playback(self, is_paused: bool = True) -> None:
        """Say that the loudspeaker stops, or goes on."""
        self.denoiser.pause_playback(is_paused)

    @overload
    def process(self, chunk: Bytes, playback: Bytes | np.ndarray | None = None) -> bytes: ...
    @overload
    def process(self, chunk: np.ndarray, playback: Bytes | np.ndarray | None = None) -> np.ndarray: ...
    def process(self, chunk: Any, playback: Any = None) -> Any:
        """16-bit little-endian PCM bytes give bytes, int16 gives int16, and all else float32.

        The shape is kept, except that several microphones become one. Bytes of a split sample wait for its rest.
        """
        is_bytes = isinstance(chunk, Bytes)
        if len(self._state["split_sample"]) and not is_bytes:
            raise DnakitError("the last chunk of bytes ended inside a sample, so the next must be bytes too")
        if playback is not None:
            self.add_playback(playback)
        self._state["gives_bytes"][0] = is_bytes
        if is_bytes:
            return self._as_pcm(self._exchange(self._whole_samples(chunk))).tobytes()
        output = self._exchange(chunk)
        output = output[:, None] if np.shape(chunk)[1:] == (1,) else output
        return self._as_pcm(output) if getattr(chunk, "dtype", None) == np.int16 else output

    def flush(self) -> Any:
        """End the stream, and return its last `delay` samples: as bytes if the last chunk was, else as float32."""
        state = self._state
        if len(state["split_sample"]):
            message = "the stream ended inside a sample; its %d byte(s) are left out"
            logging.getLogger("dnakit").warning(message, len(state["split_sample"]))
        rest = np.concatenate((state["ready"], self.denoiser.flush()))
        output = self._as_pcm(rest).tobytes() if state["gives_bytes"][0] else rest
        self._state = self._initial_state() | {"gives_bytes": state["gives_bytes"]}
        return output
