"""The error of the samples that the gains give. A recogniser that was trained on noise is best served by this.

Its best gain is the mean over all that the speech might be, so it neither erases a faint sound nor makes one up.
An error of compressed amplitudes picks one likely answer, which sounds cleaner and misleads such a recogniser.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dnakit.enhance.bands import refiner_bands
from dnakit.enhance.stft import Stft
from dnakit.features.options import FbankOptions
from dnakit.learn.synthetic import RATE
from dnakit.refine.inputs import NUM_BANDS

_STFT = Stft(RATE, FbankOptions())
_ANALYSIS = torch.from_numpy(_STFT.framing.window)
_SYNTHESIS = torch.from_numpy(_STFT.framing.synthesis)
_HOPS_IN_FRAME = -(-_STFT.size // _STFT.hop)
_PREEMPHASIS = 0.9
# An error that lies this far below the speech, or below the noise that there was, is as good as none.
_BELOW_SPEECH = 3e-3
_BELOW_NOISE = 0.02
_LEAST_POWER = 1e-9  # for digital silence


def _spreading() -> Tensor:
    """(bands, bins): the share of each band in each bin's gain."""
    spectra = np.ones((NUM_BANDS, 2 * len(_STFT.hertz)), np.float32)
    refiner_bands(_STFT).apply(np.eye(NUM_BANDS, dtype=np.float32), spectra)
    return torch.from_numpy(spectra[:, ::2].copy())


_SPREADING = _spreading()


def _whole(samples: Tensor) -> Tensor:
    """Less both ends, which lack some of their frames."""
    return samples[:, _STFT.overlap : -_STFT.overlap]


def with_gains(samples: Tensor, gains: Tensor) -> Tensor:
    """The samples of T frames (N, length), with gains (T, bands) for each clip applied as `denoise-wav` does."""
    spectra = torch.fft.rfft(samples.unfold(1, _STFT.size, _STFT.hop) * _ANALYSIS, _STFT.fft_size)
    frames = torch.fft.irfft(spectra * (gains @ _SPREADING))[..., : _STFT.size] * _SYNTHESIS
    hops = functional.pad(frames, (0, _HOPS_IN_FRAME * _STFT.hop - _STFT.size)).unflatten(2, (-1, _STFT.hop))
    delayed = [functional.pad(hops[:, :, i], (0, 0, i, _HOPS_IN_FRAME - 1 - i)) for i in range(_HOPS_IN_FRAME)]
    return torch.stack(delayed).sum(dim=0).flatten(1)[:, : samples.shape[1]]


def _log_error(output: Tensor, noisy: Tensor, clean: Tensor) -> Tensor:
    def power(samples: Tensor) -> Tensor:
        return samples.square().mean(dim=1)

    enough = _BELOW_SPEECH * power(clean) + _BELOW_NOISE * power(noisy - clean) + _LEAST_POWER
    return torch.log1p(power(output - clean) / enough).mean()


def waveform_error(gains: Tensor, noisy: Tensor, clean: Tensor) -> Tensor:
    """In nats, from 0. Half of it is taken after pre-emphasis, or the lowest harmonics alone would count."""
    plain = [_whole(samples) for samples in (with_gains(noisy, gains), noisy, clean)]
    emphasised = [samples[:, 1:] - _PREEMPHASIS * samples[:, :-1] for samples in plain]
    return (_log_error(*plain) + _log_error(*emphasised)) / 2
