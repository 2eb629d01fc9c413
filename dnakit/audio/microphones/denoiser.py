"""Several channels in, one denoised channel out."""

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from dnakit.audio.microphones.alignment import Aligner
from dnakit.audio.microphones.detection import Detector
from dnakit.audio.microphones.offline import OfflineBeamformer, block_length
from dnakit.audio.microphones.online import OnlineBeamformer
from dnakit.audio.microphones.options import BeamformOptions
from dnakit.audio.stage import AudioStage, AudioWrapper
from dnakit.errors import DnakitError
from dnakit.features.extract import checked_samples
from dnakit.stage import Chain, Stage


class ArrayDenoiser(Chain, AudioWrapper):
    """Denoises the channels of several microphones into one; make one with `create_audio_denoiser(beamform=True)`.

    It is used as an `AudioDenoiser` is, with blocks of (samples, channels).
    """

    _FORMAT = "array denoiser state"

    def __init__(
        self,
        channels: int,
        options: BeamformOptions,
        offline: bool,
        mask_estimator: AudioStage,
        last: AudioStage,
        detector: Detector | None = None,
    ) -> None:
        self.sample_rate = rate = last.sample_rate
        self.channels = channels
        self._chosen = chosen = options.chosen_channels(channels)
        self._made_by = {"channels": channels, "offline": offline, **options.as_dict()}
        self._inner = last
        detector = detector or partial(deepcopy, mask_estimator)
        stages: dict[str, Stage[np.ndarray, np.ndarray]] = {}
        if len(chosen) > 1 and offline:
            block = block_length(rate, len(chosen))
            stages["aligner"] = Aligner(detector, chosen, options.named_among(chosen), rate, block)
            stages["front"] = OfflineBeamformer(mask_estimator, detector, chosen, options)
        elif len(chosen) > 1:
            stages["front"] = OnlineBeamformer(mask_estimator, detector, chosen, options)
        super().__init__({**stages, "last": last})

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

    def process_last(self, samples: np.ndarray) -> np.ndarray:
        samples = self._rows(samples)
        for stage in self._stages.values():
            samples = stage.process_last(samples)
        return samples
