"""What the refiner is trained to get right: band energies for the `classic` preset, the samples for `neural`."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dnakit.denoise.refiner.inputs import CENTRES, COMPRESSION, OVER_PEAK, SCALE
from dnakit.features.mel import mel_scale
from dnakit.lab.training.waveform import waveform_error

# Of the talker's mean band power. What lies 40 dB down matters to no recogniser.
_FLOOR = 1e-4
# How much worse it is to remove speech than to leave noise: for the likely gain, and for the cautious one.
_REMOVAL_COST = 1.5
_CAUTIOUS_REMOVAL_COST = 12.0
_LOUD_WEIGHT = 0.25
_CAUTIOUS_WEIGHT = 0.1
_PHASE_WEIGHT = 0.3
_MEL_WEIGHT = 1.0
_ENVELOPE_WEIGHT = 0.05
_SPEECH_WEIGHT = 0.01
_WAVEFORM_WEIGHT = 0.1
_COMPLEX_WEIGHT = 0.7
_TALKER_WEIGHT = 0.03
ENVELOPE_FRAMES = 32
_BELOW_4_KHZ = 19  # Mel bands


class Batch(NamedTuple):
    """N clips of T frames, with the fields of `examples.EXAMPLE` as floats."""

    planes: Tensor  # (N, planes, T, bands)
    gain: Tensor  # (N, T, bands)
    coherence: Tensor  # (N, T, bands)
    peak: Tensor  # (N, T)
    speech: Tensor  # (N, T)
    noisy: Tensor  # (N, samples of the T frames)
    clean: Tensor

    def to(self, device: torch.device) -> "Batch":
        return Batch(*(field.to(device) for field in self))


def _mel_means(count: int = 24) -> Tensor:
    corners = np.linspace(mel_scale(100.0), mel_scale(7400.0), count + 2)
    weights = np.maximum(1 - np.abs(mel_scale(CENTRES)[:, None] - corners[1:-1]) / (corners[1] - corners[0]), 0)
    return torch.tensor(weights / weights.sum(axis=0), dtype=torch.float32)


_MEL = _mel_means()


def _compressed(power: Tensor) -> Tensor:
    return torch.exp(torch.log(power + _FLOOR) * (COMPRESSION / 2))


def _distance(ours: Tensor, true: Tensor, removal_cost: float) -> Tensor:
    """Squared error of compressed amplitudes, which minds faint bands, and of their squares, which minds loud ones."""
    error = (ours - true).square() + _LOUD_WEIGHT * (ours.square() - true.square()).square()
    return (error * torch.where(ours < true, removal_cost, 1.0)).mean()


def _phase_error(ours: Tensor, true: Tensor, coherence: Tensor) -> Tensor:
    """What the noisy phase adds to that error. A band whose phase is the noise's should count for less."""
    silence = _FLOOR ** (COMPRESSION / 2)
    product = (ours - silence) * (true - silence)
    return 2 * ((product + _LOUD_WEIGHT * product.square()) * (1 - coherence)).mean()


def _envelope_mismatch(estimate: Tensor, target: Tensor, speech: Tensor) -> Tensor:
    """One less the correlation of each band's amplitude over a third of a second, where there is speech."""

    def centred(power: Tensor) -> Tensor:
        amplitude = torch.sqrt(power[..., :_BELOW_4_KHZ] + _FLOOR).unflatten(1, (-1, ENVELOPE_FRAMES))
        return amplitude - amplitude.mean(dim=2, keepdim=True)

    ours = centred(estimate)
    true = centred(target)
    correlation = (ours * true).sum(2) * torch.rsqrt((ours.square().sum(2) + _FLOOR) * (true.square().sum(2) + _FLOOR))
    speech_share = speech.unflatten(1, (-1, ENVELOPE_FRAMES)).mean(dim=2)
    return ((1 - correlation).mean(dim=2) * speech_share).mean()


def _power_under(compressed_gain: Tensor, batch: Batch) -> Tensor:
    log_noisy = batch.planes[:, OVER_PEAK] / SCALE + batch.peak[..., None]
    return torch.exp(log_noisy + torch.log(compressed_gain + 1e-3) * (2 / COMPRESSION))


def band_error(estimate: Tensor, target: Tensor, coherence: Tensor, speech: Tensor) -> Tensor:
    """Of band powers (N, T, bands), on a scale on which the talker's mean is 1."""
    ours = _compressed(estimate)
    true = _compressed(target)
    to_mel = _MEL.to(estimate.device)
    mel = estimate @ to_mel
    true_mel = target @ to_mel
    return (
        _distance(ours, true, _REMOVAL_COST)
        + _PHASE_WEIGHT * _phase_error(ours, true, coherence)
        + _MEL_WEIGHT * _distance(_compressed(mel), _compressed(true_mel), _REMOVAL_COST)
        + _ENVELOPE_WEIGHT * _envelope_mismatch(mel, true_mel, speech)
    )


def cautious_error(estimate: Tensor, target: Tensor) -> Tensor:
    """Like `band_error`, for the gains that would rather leave noise in."""
    return _CAUTIOUS_WEIGHT * _distance(_compressed(estimate), _compressed(target), _CAUTIOUS_REMOVAL_COST)


def _complex_error(estimate: Tensor, target: Tensor, coherence: Tensor) -> Tensor:
    """Of the spectra with their phases, at amplitudes to the power 0.6. It would rather leave a hole than an echo."""
    ours = _compressed(estimate).square()
    true = _compressed(target).square()
    silence = _FLOOR**COMPRESSION
    return ((ours - true).square() + 2 * (ours - silence) * (true - silence) * (1 - coherence)).mean()


def _echo_loss(gain_logits: Tensor, speech_logits: Tensor, batch: Batch) -> Tensor:
    """The first gain, for the bands' energies, is the one in use. The second, for the waveform, gave more errors."""
    first, second = (_power_under(torch.sigmoid(logits), batch) for logits in gain_logits.unbind(dim=1))
    target = _power_under(batch.gain, batch)
    return (
        band_error(first, target, batch.coherence, batch.speech)
        + _COMPLEX_WEIGHT * _complex_error(second, target, batch.coherence)
        + _TALKER_WEIGHT * functional.binary_cross_entropy_with_logits(speech_logits, batch.speech)
    )


def loss(gain_logits: Tensor, speech_logits: Tensor, batch: Batch, preset: str) -> Tensor:
    """Of the network's outputs (N, 2, T, bands) and (N, T). T is a multiple of ENVELOPE_FRAMES."""
    if preset == "playback":
        return _echo_loss(gain_logits, speech_logits, batch)
    likely, cautious = (logits.contiguous() for logits in gain_logits.unbind(dim=1))
    target = _power_under(batch.gain, batch)
    if preset == "neural":
        gains = torch.exp(functional.logsigmoid(likely) / COMPRESSION)
        error = _WAVEFORM_WEIGHT * waveform_error(gains, batch.noisy, batch.clean)
    else:
        error = band_error(_power_under(torch.sigmoid(likely), batch), target, batch.coherence, batch.speech)
    return (
        error
        + cautious_error(_power_under(torch.sigmoid(cautious), batch), target)
        + _SPEECH_WEIGHT * functional.binary_cross_entropy_with_logits(speech_logits, batch.speech)
    )
