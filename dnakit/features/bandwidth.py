"""Telling Kaldi's default log-Mel features at 8 kHz from those at 16 kHz, which an archive does not state.

At 8 kHz the upper bands hold fewer FFT bins, so their energies jitter more from frame to frame, whatever
the sound is. The thresholds lie between the two rates on AN4's and FSDD's dev data, clean and in noise.
"""

from dataclasses import replace

import numpy as np

from dnakit.features.options import FbankOptions

_THRESHOLDS = {23: 0.535, 40: 0.69}
_ENOUGH_FRAMES = 10_000


class RateGuesser:
    """Pools the frames that it is shown, so that a wrong guess on one short utterance does not last."""

    def __init__(self) -> None:
        self._jitter = np.zeros(0)
        self.rate = 16000

    def contradicts(self, features: FbankOptions) -> bool:
        """Only on several seconds of frames, and only for the options that the thresholds were set for."""
        defaults = FbankOptions(sample_frequency=features.sample_frequency, num_mel_bins=features.num_mel_bins)
        comparable = features.sample_frequency in (8000, 16000) and replace(features, dither=1.0) == defaults
        return comparable and len(self._jitter) >= 500 and self.rate != features.sample_frequency

    def observe(self, log_mel: np.ndarray) -> int:
        """The best guess so far."""
        num_bands = log_mel.shape[1]
        if num_bands in _THRESHOLDS and len(self._jitter) < _ENOUGH_FRAMES:
            upper = log_mel[:, int(0.65 * num_bands) : -1]
            jitter = np.abs(np.diff(np.diff(upper, axis=0), 2, axis=1)).mean(axis=1)
            self._jitter = np.concatenate([self._jitter, jitter[jitter > 0]])
            if len(self._jitter) >= 20:
                self.rate = 8000 if np.quantile(self._jitter, 0.25) > _THRESHOLDS[num_bands] else 16000
        return self.rate
