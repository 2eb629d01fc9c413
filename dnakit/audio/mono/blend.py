"""Our denoiser and a second enhancer hear the same audio. They err in different places, so the two are blended."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dnakit.audio.mono.enhancer import Enhancer
from dnakit.audio.stage import AudioStage, AudioWrapper
from dnakit.denoise.enhancers import EnhancerModel, EnhancerOptions
from dnakit.errors import DnakitError
from dnakit.features.extract import checked_samples
from dnakit.stage import Stage, State

_REACH_SECONDS = 0.002  # of the crossover's filter, to either side
_CROSSOVER_HERTZ = (1000, 2000)
_TOP_HERTZ = (7500, 8000)  # above which the enhancer has nothing
_QUEUES = ("dry", "ours", "theirs")


def _crossover(options: EnhancerOptions, rate: float) -> np.ndarray:
    """A filter of zero phase, whose gain is the enhancer's share."""
    reach = round(_REACH_SECONDS * rate)
    size = 16 * reach
    hertz = np.fft.rfftfreq(size, 1 / rate)
    shares = np.interp(hertz, _CROSSOVER_HERTZ, (options.enhancer_low, options.enhancer_high))
    if rate > 2 * _TOP_HERTZ[1]:
        shares *= np.interp(hertz, _TOP_HERTZ, (1, 0))
    taps = np.roll(np.fft.irfft(shares), reach)[: 2 * reach + 1]
    return (taps * np.hanning(2 * reach + 3)[1:-1]).astype(np.float32)


class Shares(NamedTuple):
    """Of the enhancer, and of the input."""

    options: EnhancerOptions
    dry_mix: float


class BlendedDenoiser(AudioWrapper):
    """It is used as an `AudioDenoiser` is. `ours` must have no input mixed back, since that is added here.

    It begins with the first of the `shares`. A saved stream may ask for one of the others.
    """

    _FORMAT = "blended denoiser state"
    _GROWING = _QUEUES

    def __init__(self, ours: AudioStage, model: EnhancerModel, shares: Sequence[Shares]) -> None:
        self.sample_rate = ours.sample_rate
        self._inner = ours
        self._theirs = Enhancer(model, self.sample_rate)
        self._digest = model.digest
        self._shares = shares
        self._default_parts = shares[0]
        self.reset()

    def _made_by(self, shares: Shares) -> dict[str, Any]:
        return shares.options.as_dict() | {"enhancer": self._digest, "dry_mix": shares.dry_mix}

    def _parts_for(self, made_by: dict[str, Any]) -> Shares:
        return next((shares for shares in self._shares if self._made_by(shares) == made_by), self._default_parts)

    def _assemble(self, parts: Shares) -> None:
        self._dry_mix = np.float32(parts.dry_mix)
        self._taps = _crossover(parts.options, self.sample_rate)
        self._reach = len(self._taps) // 2

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {"denoiser": self._inner, "enhancer": self._theirs}

    def _identity(self) -> dict[str, Any]:
        return self._made_by(self._parts)

    def _initial_state(self) -> State:
        """Each queue begins with the samples before the next output that the filter reaches."""
        return {name: np.zeros(self._reach, np.float32) for name in _QUEUES}

    def _check_state(self, arrays: State) -> None:
        lengths = len(arrays["ours"]) + self._inner.owed, len(arrays["theirs"]) + self._theirs.owed
        if lengths != (len(arrays["dry"]),) * 2 or min(len(arrays[name]) for name in _QUEUES) < self._reach:
            raise DnakitError("the state's waiting samples are damaged")

    @property
    def delay(self) -> int:
        return max(self._inner.delay, self._theirs.delay) + self._reach

    @property
    def owed(self) -> int:
        return len(self._state["dry"]) - self._reach

    def _blended(self, *arrived: np.ndarray) -> np.ndarray:
        """Takes what has arrived for each queue."""
        queues = [np.concatenate((self._state[name], new)) for name, new in zip(_QUEUES, arrived, strict=True)]
        dry, ours, theirs = queues
        length = min(len(ours), len(theirs))
        count = max(length - 2 * self._reach, 0)
        self._state = {name: queue[count:] for name, queue in zip(_QUEUES, queues, strict=True)}
        if not count:
            return np.zeros(0, np.float32)
        now = slice(self._reach, self._reach + count)
        blend = ours[now] + np.convolve(theirs[:length] - ours[:length], self._taps, "valid")
        return (1 - self._dry_mix) * blend + self._dry_mix * dry[now]

    def process(self, samples: np.ndarray) -> np.ndarray:
        samples = checked_samples(samples)
        return self._blended(samples, self._inner.process(samples), self._theirs.process(samples))

    def flush(self) -> np.ndarray:
        return self.process_last(np.zeros(0, np.float32))

    def process_last(self, samples: np.ndarray) -> np.ndarray:
        samples = checked_samples(samples)
        arrived = samples, self._inner.process_last(samples), self._theirs.process_last(samples)
        output = self._blended(*(np.pad(new, (0, self._reach)) for new in arrived))
        self._state = self._initial_state()
        return output
