"""What a denoiser of audio is to its callers, whatever it is made of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dnakit.denoise.base import Estimate
from dnakit.errors import DnakitError
from dnakit.stage import Stage


class AudioStage(Stage[np.ndarray, np.ndarray]):
    """Takes (samples, channels) on the int16 scale. One channel comes out as (samples,), and may go in so."""

    sample_rate: float
    channels = 1
    output_channels = 1

    @property
    def hop(self) -> int:
        """Of a stage whose frames end at multiples of one; else 0."""
        return 0

    @property
    def has_removed_a_voice(self) -> bool:
        """Whether a much quieter output is what the user asked for."""
        return self.other_voice_seconds > 0

    @property
    def other_voice_seconds(self) -> float:
        """With `keep="nearest"`, for how long another voice has been turned down since the last `reset`."""
        return self.last_denoiser.other_voice_seconds

    @property
    def last_denoiser(self) -> "AudioStage":
        """The one of ours whose frames the `estimate` is of."""
        return self

    @property
    def has_network(self) -> bool:
        return False

    @property
    def frame_seconds(self) -> float:
        return self.last_denoiser.hop / self.sample_rate

    @property
    def frames_finished(self) -> int:
        """By the last call."""
        return len(self.estimate)

    @property
    def speech_probability(self) -> np.ndarray:
        """As in the `estimate`, but of any channel."""
        return self.estimate.speech_probability

    @property
    def settled_speech(self) -> np.ndarray:
        """The same for events. Frames that may be echo are held back, and come with a later call."""
        return self.speech_probability

    def microphones_in(self, block: np.ndarray) -> np.ndarray:
        return block

    @property
    def estimate(self) -> Estimate:
        """Noise level, SNR, speech probability and variance of the frames that the last call finished."""
        raise NotImplementedError

    def add_playback(self, samples: np.ndarray) -> None:
        """Only for a denoiser that was made with `playback=True`."""
        raise DnakitError("this denoiser takes no playback; make it with playback=True")

    def playback_wanted(self, count: int) -> int:
        """The samples that a file of playback should give before so many more of the microphone."""
        return count

    def pause_playback(self, is_paused: bool = True) -> None:
        """Say that the loudspeaker stops, or goes on."""

    def clear_playback(self) -> None:
        """Drop the playback that is queued, if there is any."""

    @property
    def notes(self) -> list[str]:
        """What was done about unusual input, since the last `reset`."""
        return list(self.all_notes())

    @property
    def warnings(self) -> list[str]:
        """Those of the `notes` that a user should see, such as that a channel was left out."""
        return [text for text, is_warning in self.all_notes().items() if is_warning]


class AudioWrapper(AudioStage):
    """A stage that tells of the `_inner` one, in whatever it does not override."""

    _inner: AudioStage

    @property
    def causal(self) -> bool:
        return self._inner.causal

    @property
    def delay(self) -> int:
        return self._inner.delay

    @property
    def owed(self) -> int:
        return self._inner.owed

    @property
    def estimate(self) -> Estimate:
        return self._inner.estimate

    @property
    def last_denoiser(self) -> AudioStage:
        return self._inner.last_denoiser


class EachChannel(AudioWrapper):
    """A denoiser for each channel. The `estimate` is the first one's."""

    def __init__(self, denoisers: Sequence[AudioStage]) -> None:
        self._denoisers = denoisers
        self._inner = denoisers[0]
        self.sample_rate = denoisers[0].sample_rate
        self.channels = self.output_channels = len(denoisers)
        self.reset()

    def _children(self) -> dict[str, Stage[Any, Any]]:
        return {f"channel{number}": denoiser for number, denoiser in enumerate(self._denoisers)}

    @property
    def hop(self) -> int:
        return self._inner.hop

    @property
    def speech_probability(self) -> np.ndarray:
        return np.max([denoiser.speech_probability for denoiser in self._denoisers], axis=0)

    def process(self, samples: np.ndarray) -> np.ndarray:
        pairs = zip(self._denoisers, samples.T, strict=True)
        return np.column_stack([denoiser.process(channel) for denoiser, channel in pairs])

    def flush(self) -> np.ndarray:
        return np.column_stack([denoiser.flush() for denoiser in self._denoisers])

    def process_last(self, samples: np.ndarray) -> np.ndarray:
        pairs = zip(self._denoisers, samples.T, strict=True)
        return np.column_stack([denoiser.process_last(channel) for denoiser, channel in pairs])
