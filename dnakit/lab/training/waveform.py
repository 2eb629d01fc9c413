"""The error of the samples that the gains give. A recogniser that was trained on noise is best served by this.

Its best gain is the mean over all that the speech might be, so it neither erases a faint sound nor makes one up.
An error of compressed amplitudes picks one likely answer, which sounds cleaner and misleads such a recogniser.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dnakit.audio.mono.bands import refiner_bands
from dnakit.denoise.refiner.inputs import NUM_BANDS
from dnakit.lab.training.examples import STFT

_ANALYSIS = torch.from_numpy(STFT.framing.window)
_SYNTHESIS = torch.from_numpy(STFT.framing.synthesis)
_HOPS_IN_FRAME = -(-STFT.size // STFT.hop)
_PREEMPHASIS = 0.9
# An error that lies this far below the speech, or below the noise that there was, is as good as none.
_BELOW_SPEECH = 3e-3
_BELOW_NOISE = 0.02
_LEAST_POWER = 1e-9  # for digital silence


def _spreading() -> Tensor:
    """(bands, bins): the share of each band in each bin's gain."""
    spectra = np.ones((NUM_BANDS, 2 * len(STFT.hertz)), np.float32)
    refiner_bands(STFT).apply(np.eye(NUM_BANDS, dtype=np.float32), spectra)
    return torch.from_numpy(spectra[:, ::2].copy())


_SPREADING = _spreading()


def _whole(samples: Tensor) -> Tensor:
    """Less both ends, which lack some of their frames."""
    return samples[:, STFT.overlap : -STFT.overlap]


def with_gains(samples: Tensor, gains: Tensor) -> Tensor:
    """The samples of T frames (N, length), with gains (T, bands) for each clip applied as `denoise-wav` does."""
    analysis, spreading, synthesis = (table.to(samples.device) for table in (_ANALYSIS, _SPREADING, _SYNTHESIS))
    spectra = torch.fft.rfft(samples.unfold(1, STFT.size, STFT.hop) * analysis, STFT.fft_size)
    frames = torch.fft.irfft(spectra * (gains @ spreading))[..., : STFT.size] * synthesis
    hops = functional.pad(frames, (0, _HOPS_IN_FRAME * STFT.hop - STFT.size)).unflatten(2, (-1, STFT.hop))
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
