"""What every denoiser is: log-Mel frames in, estimates out, in chunks of any size."""

from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from dnakit.denoise import migration
from dnakit.errors import DnakitError
from dnakit.features.cepstra import MAX_LOG_ENERGY
from dnakit.gmm.prior import Prior, frame_levels, prior_digest
from dnakit.options import Options
from dnakit.stage import Stage, State

Config = TypeVar("Config", bound=Options)
# What a method writes for each frame: rows of `bands` (T, 4, F), and columns of `scalars` (T, 2).
CLEAN, VARIANCE, NOISE, LOG_GAIN = range(4)
SPEECH_PROBABILITY, RESTART_PROBABILITY = range(2)


class Estimate:
    """What a denoiser knows about a run of T frames with F bands. All levels are natural logs of power."""

    def __init__(self, bands: np.ndarray, scalars: np.ndarray) -> None:
        self.bands = bands
        self.scalars = scalars

    @classmethod
    def blank(cls, num_frames: int, num_bands: int) -> "Estimate":
        return cls(np.zeros((num_frames, 4, num_bands), np.float32), np.zeros((num_frames, 2), np.float32))

    @classmethod
    def concatenate(cls, parts: Iterable["Estimate"]) -> "Estimate":
        bands, scalars = zip(*((part.bands, part.scalars) for part in parts), strict=True)
        return cls(np.concatenate(bands), np.concatenate(scalars))

    def __len__(self) -> int:
        return len(self.bands)

    @property
    def clean(self) -> np.ndarray:
        """(T, F) denoised log-Mel features."""
        return self.bands[:, CLEAN]

    @property
    def variance(self) -> np.ndarray:
        """(T, F) posterior variance of the clean speech."""
        return self.bands[:, VARIANCE]

    @property
    def noise(self) -> np.ndarray:
        """(T, F) tracked noise level."""
        return self.bands[:, NOISE]

    @property
    def log_gain(self) -> np.ndarray:
        """(T, F) power gain that removes the noise from the audio, before any floor."""
        return self.bands[:, LOG_GAIN]

    @property
    def speech_probability(self) -> np.ndarray:
        """(T,)"""
        return np.clip(self.scalars[:, SPEECH_PROBABILITY], 0, 1)

    @property
    def restart_probability(self) -> np.ndarray:
        """(T,) probability that the tracker gave up its noise level for a new one."""
        return np.clip(self.scalars[:, RESTART_PROBABILITY], 0, 1)

    @property
    def snr_db(self) -> np.ndarray:
        """(T,) estimated speech power over tracked noise power."""
        speech, noise = (frame_levels(np.clip(part, -300, 300)) for part in (self.clean, self.noise))
        return (10 / np.log(10) * (speech - noise)).astype(np.float32)


class Denoiser(Stage[np.ndarray, Estimate], Generic[Config]):
    """A stateful feature denoiser; make one with `create_denoiser`.

    A method is a subclass with `_initial_state` and `_run`. All that it remembers lives in the arrays of `_state`.
    """

    options_class: ClassVar[type[Options]]
    _FORMAT = "denoiser state"
    _GROWING: ClassVar[tuple[str, ...]] = ("held",)

    def __init__(self, method: str, prior: Prior, options: Config, noise_prior: Prior | None = None) -> None:
        self.method = method
        self._noise_prior = noise_prior  # for the methods that take a fixed model of the noise
        self._default_parts = prior, options
        self._earlier_parts = self._as_saved
        self.reset()

    def _assemble(self, parts: Any) -> None:
        self.prior: Prior = parts[0]
        self.options: Config = parts[1]
        self._prepare()

    def _as_saved(self, made_by: dict[str, Any]) -> Any:
        prior, options = self._default_parts
        saved_prior = migration.prior_of(made_by, prior)
        saved_options = migration.options_of(made_by, self.method, options)
        is_default = saved_prior is prior and saved_options == options
        return self._default_parts if is_default else (saved_prior, saved_options)

    @property
    def owed(self) -> int:
        return len(self._state["held"])

    def _prepare(self) -> None:
        """Derive constant tables from the prior and the options."""

    def _run(self, frames: np.ndarray, bands: np.ndarray, scalars: np.ndarray) -> None:
        """Denoise `frames` (T, F), which follow `_frames_done` earlier ones, into `bands` and `scalars`."""
        raise NotImplementedError

    def _block_size(self) -> int:
        """For methods that are not causal: how many frames `_run` gets at once."""
        raise NotImplementedError

    @property
    def _frames_done(self) -> int:
        return int(self._state["frames_done"][0])

    def _start(self) -> None:
        super()._start()
        self._state["frames_done"] = np.zeros(1, np.int64)
        self._state["held"] = self._no_frames()

    def _no_frames(self) -> np.ndarray:
        return np.zeros((0, self.prior.num_bands), np.float32)

    def _estimate_now(self, frames: np.ndarray) -> Estimate:
        estimate = Estimate.blank(len(frames), self.prior.num_bands)
        if len(frames):
            self._run(frames, estimate.bands, estimate.scalars)
            self._state["frames_done"][0] += len(frames)
        return estimate

    def _checked(self, log_mel: np.ndarray) -> np.ndarray:
        log_mel = np.asarray(log_mel)
        if log_mel.ndim != 2:
            raise DnakitError(f"expected log-Mel features of shape (frames, bands), got {log_mel.shape}")
        if not len(log_mel):
            return self._no_frames()
        self.prior.check_dim(log_mel.shape[1])
        if not np.isfinite(log_mel).all():
            raise DnakitError("the features hold NaN or infinite values")
        return np.ascontiguousarray(np.clip(log_mel, -MAX_LOG_ENERGY, MAX_LOG_ENERGY), np.float32)

    def process(self, log_mel: np.ndarray) -> Estimate:
        """Take the next frames (T, F) and return the estimates that are ready: all T, if the method is causal."""
        frames = self._checked(log_mel)
        if self.causal:
            return self._estimate_now(frames)
        held = np.concatenate([self._state["held"], frames])
        size = self._block_size()
        *blocks, self._state["held"] = np.split(held, range(size, len(held) + 1, size))
        return Estimate.concatenate(map(self._estimate_now, blocks or [frames[:0]]))

    def flush(self) -> Estimate:
        """Return the estimates of any frames held back. What was learned about the noise is kept."""
        held = self._state["held"]
        self._state["held"] = self._no_frames()
        return self._estimate_now(held)

    def stream(self, blocks: Iterable[np.ndarray]) -> Iterator[Estimate]:
        """`process` each block, then `flush`. Unlike audio, it goes on from the present state."""
        yield from map(self.process, blocks)
        yield self.flush()

    def denoise(self, log_mel: np.ndarray) -> Estimate:
        """A whole recording at once, from a fresh state."""
        self.reset()
        return Estimate.concatenate(self.stream([log_mel]))

    def _identity(self) -> dict[str, object]:
        return {"method": self.method, "prior": prior_digest(self.prior), **self.options.as_dict()}

    def _check_state(self, arrays: State) -> None:
        """Refuse stored values that a kernel would use as an index."""
        if arrays["frames_done"][0] < 0:
            raise DnakitError("the state's frame count is negative")
        arrays["held"] = self._checked(arrays["held"])
