"""What the refiner is trained to get right: band energies, as a recogniser and a listener weigh them."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dnakit.features.mel import mel_scale
from dnakit.refine.inputs import CENTRES, COMPRESSION, OVER_PEAK, SCALE

# Of the talker's mean band power. What lies 40 dB down matters to no recogniser.
_FLOOR = 1e-4
# How much worse it is to remove speech than to leave noise, for each of the network's gains.
_REMOVAL_COST = torch.tensor([1.5, 12.0]).view(1, -1, 1, 1)
_GAIN_WEIGHT = torch.tensor([1.0, 0.1]).view(1, -1, 1, 1)
_MEL_WEIGHT, _ENVELOPE_WEIGHT, _SPEECH_WEIGHT = 1.0, 0.05, 0.005
_ENVELOPE_FRAMES = 32


class Batch(NamedTuple):
    planes: Tensor  # (N, planes, T, bands)
    gain: Tensor  # (N, T, bands)
    peak: Tensor  # (N, T)
    speech: Tensor  # (N, T)


def _mel_means(count: int = 24) -> Tensor:
    corners = np.linspace(mel_scale(100.0), mel_scale(7400.0), count + 2)
    weights = np.maximum(1 - np.abs(mel_scale(CENTRES)[:, None] - corners[1:-1]) / (corners[1] - corners[0]), 0)
    return torch.tensor(weights / weights.sum(axis=0), dtype=torch.float32)


_MEL = _mel_means()
_BELOW_4_KHZ = 19


def _compressed(power: Tensor) -> Tensor:
    return torch.exp(torch.log(power + _FLOOR) * (COMPRESSION / 2))


def _distance(estimate: Tensor, target: Tensor, removal_cost: Tensor | float) -> Tensor:
    """Squared error of amplitudes to the powers 0.3, which minds faint bands, and 0.6, which minds loud ones."""
    ours, true = _compressed(estimate), _compressed(target)
    error = (ours - true).square() + 0.25 * (ours.square() - true.square()).square()
    return error * torch.where(ours < true, removal_cost, 1.0)


def _envelope_mismatch(estimate: Tensor, target: Tensor, speech: Tensor) -> Tensor:
    """One less the correlation of each band's amplitude over a third of a second, where there is speech."""

    def centred(power: Tensor) -> Tensor:
        amplitude = torch.sqrt(power[..., :_BELOW_4_KHZ] + _FLOOR).unflatten(1, (-1, _ENVELOPE_FRAMES))
        return amplitude - amplitude.mean(dim=2, keepdim=True)

    ours, true = centred(estimate), centred(target)
    correlation = (ours * true).sum(2) * torch.rsqrt((ours.square().sum(2) + _FLOOR) * (true.square().sum(2) + _FLOOR))
    return ((1 - correlation).mean(dim=2) * speech.unflatten(1, (-1, _ENVELOPE_FRAMES)).mean(dim=2)).mean()


def loss(gain_logits: Tensor, speech_logits: Tensor, batch: Batch) -> Tensor:
    log_noisy = batch.planes[:, OVER_PEAK] / SCALE + batch.peak[..., None]
    target = torch.exp(log_noisy + torch.log(batch.gain + 1e-3) * (2 / COMPRESSION))
    estimates = torch.exp(log_noisy[:, None] + torch.log(torch.sigmoid(gain_logits) + 1e-3) * (2 / COMPRESSION))
    mel, true_mel = estimates[:, 0] @ _MEL, target @ _MEL
    return (
        (_distance(estimates, target[:, None], _REMOVAL_COST) * _GAIN_WEIGHT).sum(dim=1).mean()
        + _MEL_WEIGHT * _distance(mel, true_mel, 1.5).mean()
        + _ENVELOPE_WEIGHT * _envelope_mismatch(mel, true_mel, batch.speech)
        + _SPEECH_WEIGHT * functional.binary_cross_entropy_with_logits(speech_logits, batch.speech)
    )
