"""Several channels in, one denoised channel out."""

from collections.abc import Iterable, Iterator

import numpy as np

from dnakit import container
from dnakit.denoise.base import Estimate, check_made_by
from dnakit.enhance.stream import AudioDenoiser
from dnakit.errors import DnakitError
from dnakit.features.extract import checked_samples
from dnakit.microphones.front import Front
from dnakit.microphones.live import LiveFront
from dnakit.microphones.options import BeamformOptions
from dnakit.microphones.whole import WholeFront

_FORMAT = "array denoiser state"


def _as_reals(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array).view(np.float32) if np.iscomplexobj(array) else array


class ArrayDenoiser:
    """Denoises the channels of several microphones into one; make one with `create_audio_denoiser(beamform=True)`.

    It is used as an `AudioDenoiser` is, with blocks of (samples, channels).
    """

    def __init__(
        self, channels: int, options: BeamformOptions, offline: bool, guide: AudioDenoiser, last: AudioDenoiser
    ) -> None:
        self.sample_rate = last.sample_rate
        self.channels = channels
        self._chosen = options.chosen_channels(channels)
        self._identity = {"channels": channels, "offline": offline, **options.as_dict()}
        self._front: Front = (WholeFront if offline else LiveFront)(guide, self._chosen, options)
        self._last = last
        self._estimates: list[Estimate] = []

    @property
    def causal(self) -> bool:
        """Whether it is a stream, and does not wait for blocks of many seconds."""
        return isinstance(self._front, LiveFront) and self._last.causal

    @property
    def _owed(self) -> int:
        """Samples that went in and have not come out."""
        return self._front.owed + self._last._owed

    @property
    def delay(self) -> int:
        """For a stream, the most samples by which the output follows the input."""
        return self._front.delay + self._last.delay

    @property
    def estimate(self) -> Estimate:
        """Of the frames that the last call finished, after the channels were combined."""
        return Estimate.concatenate(self._estimates or [self._last.estimate])

    @property
    def notes(self) -> list[str]:
        """What was done about channels that are no tidy array, since the last `reset`."""
        return list(self._front.notes)

    def reset(self) -> None:
        """Forget everything, as for a new recording."""
        self._front.reset()
        self._last.reset()
        self._estimates = []

    def _rows(self, samples: np.ndarray) -> np.ndarray:
        if np.ndim(samples) == 1 and self.channels == 1:
            return checked_samples(samples)[None]
        if np.shape(samples)[1:] != (self.channels,):
            raise DnakitError(f"expected samples of shape (n, {self.channels}), got {np.shape(samples)}")
        return np.array([checked_samples(np.asarray(samples)[:, channel]) for channel in self._chosen])

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Take the next samples (n, channels) and return the denoised ones that are ready, as one float32 channel."""
        rows = self._rows(samples)
        self._estimates = []
        return self._last.process(self._front.process(rows) if len(rows) > 1 else rows[0])

    def flush(self) -> np.ndarray:
        """End the stream and return the rest of the output."""
        rest = self._last.process(self._front.flush())
        earlier = self._last.estimate
        output = np.concatenate([rest, self._last.flush()])
        self._estimates = [earlier, self._last.estimate]
        return output

    def stream(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """A whole recording, from a fresh state: `process` each block, then `flush`."""
        self.reset()
        yield from map(self.process, blocks)
        yield self.flush()

    def save_state(self) -> bytes:
        """Everything needed to go on later, the samples in flight included."""
        arrays = {name: _as_reals(array) for name, array in self._front.state.items()}
        arrays["guide"] = np.frombuffer(self._front.guide.save_state(), np.uint8)
        arrays["last"] = np.frombuffer(self._last.save_state(), np.uint8)
        return container.pack(_FORMAT, {"made_by": self._identity}, arrays)

    def _front_state(self, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        own = self._front.state
        # The front's arrays grow along their last axis.
        like = {name: _as_reals(array).T for name, array in own.items()}
        container.check_like({name: arrays[name].T for name in own}, like, self._front.growing)
        state = {name: arrays[name].view(array.dtype) for name, array in own.items()}
        if not self._front.is_sound(state):
            raise DnakitError("the state's counts are damaged")
        return state

    def load_state(self, data: bytes) -> None:
        """Resume from `save_state` of a denoiser with the same rate, channels and options."""
        with container.unpack(_FORMAT, data) as (header, arrays):
            check_made_by(header["made_by"], self._identity)
            state = self._front_state(arrays)
            before = self._last.save_state()
            self._last.load_state(arrays["last"].tobytes())
            try:
                self._front.guide.load_state(arrays["guide"].tobytes())
            except DnakitError:
                self._last.load_state(before)  # a state that is refused changes nothing
                raise
            self._front.state = state
            self._estimates = []
