"""What features say about how they were made, which an archive does not state.

A band's log energy jitters from frame to frame by an amount that depends on its number of FFT bins and on the base of
the logarithm, and hardly on the sound. The thresholds were set on the dev and training sets, clean and in noise.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from dnakit.features.extract import compute_fbank
from dnakit.features.options import FbankOptions

WAV_PIPE = "dnakit denoise-wav scp:wav.scp ark:- | compute-mfcc-feats ark:- ..., or whatever makes your features"
# By the number of bands: the jitter between that of 16 kHz and that of 8 kHz, where bands hold fewer bins.
_THRESHOLDS = {23: 0.79, 40: 1.0}
_DOUBT = 0.04
_ENOUGH_FRAMES = 10_000
_SMOOTHED_FRAMES = 16
_LEAST_JITTER = 0.65  # of white noise's. Natural logs have over 0.8, and log10 has 0.5
_LEAST_TILT = -2.0  # nats from the lowest bands to the middle ones; pre-emphasis keeps it above -1


def _middle(log_mel: np.ndarray) -> np.ndarray:
    """Bands that are wider than a voice's harmonics, and that a telephone passes."""
    return log_mel[:, int(0.4 * log_mel.shape[1]) : int(0.75 * log_mel.shape[1])]


def _jitter(log_mel: np.ndarray) -> np.ndarray:
    jitter = np.abs(np.diff(np.diff(_middle(log_mel), axis=0), 2, axis=1)).mean(axis=1)
    return jitter[jitter > 0]


class RateGuesser:
    """Tells 8 kHz from 16 kHz. It pools what it is shown, so that a wrong first guess does not last."""

    def __init__(self) -> None:
        self._jitter = np.zeros(0)
        self.rate = 16000
        self.doubtful = False

    def contradicts(self, features: FbankOptions) -> bool:
        """Only on several seconds of frames, and only for the options that the thresholds were set for."""
        defaults = FbankOptions(sample_frequency=features.sample_frequency, num_mel_bins=features.num_mel_bins)
        comparable = features.sample_frequency in (8000, 16000) and replace(features, dither=1.0) == defaults
        return comparable and len(self._jitter) >= 500 and not self.doubtful and self.rate != features.sample_frequency

    def observe(self, log_mel: np.ndarray) -> int:
        """The best guess so far."""
        if log_mel.shape[1] in _THRESHOLDS and len(self._jitter) < _ENOUGH_FRAMES:
            self._jitter = np.concatenate([self._jitter, _jitter(log_mel)])
            self.doubtful = 0 < len(self._jitter) < 2 * _SMOOTHED_FRAMES
            if len(self._jitter) >= _SMOOTHED_FRAMES:
                smoothed = np.convolve(self._jitter, np.full(_SMOOTHED_FRAMES, 1 / _SMOOTHED_FRAMES), "valid")
                ratio = np.quantile(smoothed, 0.25) / _THRESHOLDS[log_mel.shape[1]]
                self.rate = 8000 if ratio > 1 else 16000
                self.doubtful |= bool(abs(ratio - 1) < _DOUBT)
        return self.rate


def _spread(log_mel: np.ndarray) -> float:
    """Jitter between frames that do not overlap, in the steadier part of the time."""
    jumps = np.abs(np.diff(_middle(log_mel[3:] - log_mel[:-3]), 2, axis=1))
    return float(np.median(np.quantile(jumps, 0.4, axis=0)))


@cache
def _spread_of_white_noise(features: FbankOptions) -> float:
    noise = np.random.default_rng(0).normal(0, 1000, 3 * int(features.sample_frequency))
    return _spread(compute_fbank(noise, features))


def oddity(log_mel: np.ndarray, features: FbankOptions) -> str:
    """Why these frames are probably not Kaldi's log-Mel with these options; empty if they may be."""
    num_bands = log_mel.shape[1]
    log_mel = log_mel[np.ptp(log_mel, axis=1) > 0]
    if len(log_mel) < 50 or num_bands < 20:
        return ""
    means = log_mel.mean(axis=0)
    deviations = log_mel.std(axis=0)
    if np.abs(means).max() < 0.75 and means.std() < 0.3:
        return f"they look {'variance' if abs(deviations.mean() - 1) < 0.3 else 'mean'}-normalised; denoise before CMVN"
    if _spread(log_mel) < _LEAST_JITTER * _spread_of_white_noise(features):
        return "they vary too little for natural logs of power, as do Whisper's, log10 and variance-normalised features"
    if _spread(log_mel) > 3 * _spread_of_white_noise(features):
        return "they vary too much for natural logs of power, as do decibels"
    tilt = means[int(0.55 * num_bands) : int(0.7 * num_bands)].mean() - means[: num_bands // 20].mean()
    if tilt < _LEAST_TILT and features.preemphasis_coefficient > 0.5 and means.mean() < 0:
        return "they fall steeply with frequency, as do ESPnet's and librosa's, which have no pre-emphasis"
    return ""
