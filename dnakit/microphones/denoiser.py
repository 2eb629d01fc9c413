"""Several channels in, one denoised channel out."""

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from dnakit.denoise.base import Estimate
from dnakit.enhance.audio_stage import AudioStage
from dnakit.errors import DnakitError
from dnakit.features.extract import checked_samples
from dnakit.microphones.alignment import Aligner
from dnakit.microphones.detection import Detector
from dnakit.microphones.live import LiveFront
from dnakit.microphones.options import BeamformOptions
from dnakit.microphones.whole import WholeFront, block_length
from dnakit.stage import Chain, Stage


class ArrayDenoiser(Chain, AudioStage):
    """Denoises the channels of several microphones into one; make one with `create_audio_denoiser(beamform=True)`.

    It is used as an `AudioDenoiser` is, with blocks of (samples, channels).
    """

    _FORMAT = "array denoiser state"

    def __init__(
        self,
        channels: int,
        options: BeamformOptions,
        offline: bool,
        guide: AudioStage,
        last: AudioStage,
        detector: Detector | None = None,
    ) -> None:
        self.sample_rate = rate = last.sample_rate
        self.channels = channels
        self._chosen = chosen = options.chosen_channels(channels)
        self._made_by = {"channels": channels, "offline": offline, **options.as_dict()}
        self._last = last
        detector = detector or partial(deepcopy, guide)
        stages: dict[str, Stage[np.ndarray, np.ndarray]] = {}
        if len(chosen) > 1 and offline:
            block = block_length(rate, len(chosen))
            stages["aligner"] = Aligner(detector, chosen, options.named_among(chosen), rate, block)
            stages["front"] = WholeFront(guide, detector, chosen, options)
        elif len(chosen) > 1:
            stages["front"] = LiveFront(guide, detector, chosen, options)
        super().__init__({**stages, "last": last})

    @property
    def estimate(self) -> Estimate:
        """Of the frames that the last call finished, after the channels were combined."""
        return self._last.estimate

    @property
    def _last_denoiser(self) -> AudioStage:
        return self._last._last_denoiser

    def _identity(self) -> dict[str, Any]:
        return self._made_by

    def _rows(self, samples: np.ndarray) -> np.ndarray:
        """Of the chosen channels; one alone has no axis for them."""
        if np.ndim(samples) == 1 and self.channels == 1:
            return samples
        if np.shape(samples)[1:] != (self.channels,):
            raise DnakitError(f"expected samples of shape (n, {self.channels}), got {np.shape(samples)}")
        rows = np.array([checked_samples(np.asarray(samples)[:, channel]) for channel in self._chosen])
        return rows if len(rows) > 1 else rows[0]

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Take the next samples (n, channels) and return the denoised ones that are ready, as one float32 channel."""
        return super().process(self._rows(samples))

    def _process_last(self, samples: np.ndarray) -> np.ndarray:
        samples = self._rows(samples)
        for stage in self._stages.values():
            samples = stage._process_last(samples)
        return samples
