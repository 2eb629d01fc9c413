"""What the default refiner is trained to get right, for all voices and for the nearest alike."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from dnakit.denoise.refiner.caller import ANY_VOICE, CALLER, DIRECTNESS, OTHER_VOICE
from dnakit.denoise.refiner.inputs import COMPRESSION, OVER_PEAK, SCALE
from dnakit.lab.training import loss as bands

_SNR_WEIGHT = 0.025
# An error that lies this far below the target, or below the noise that there was, is as good as none.
_BELOW_SPEECH = 3e-3
_BELOW_NOISE = 0.01
_LEAST_ERROR = 1e-4  # of the caller's mean band power
_CAUTIOUS_EVERY = 4  # frames. Those gains are seldom used, and learn enough from so few
_VOICE_WEIGHTS = {ANY_VOICE: 0.04, CALLER: 0.04, OTHER_VOICE: 0.01}
_DIRECTNESS_WEIGHT = 0.15


class CallBatch(NamedTuple):
    """N segments of T frames, with the fields of `streams.Call`."""

    planes: Tensor  # (N, planes, T, bands)
    peaks: Tensor  # (N, T)
    gains: Tensor  # (N, 2, T, bands)
    coherence: Tensor  # (N, 2, T, bands)
    labels: Tensor  # (N, NUM_VOICE_OUTPUTS, T)

    @classmethod
    def concatenate(cls, segments: "Sequence[CallBatch]") -> "CallBatch":
        """In time, and with the planes alone that the loss reads."""
        planes, peaks, *others = zip(*segments, strict=True)
        energies = [each[:, : OVER_PEAK + 1] for each in planes]
        return cls(torch.cat(energies, 2), torch.cat(peaks, 1), *(torch.cat(field, 2) for field in others))


def _log_error(gains: Tensor, noisy: Tensor, target: Tensor, coherence: Tensor) -> Tensor:
    """Of each segment's samples, as the bands' energies and phases give it. Its best gain hedges where in doubt."""
    shared = coherence * torch.sqrt(noisy * target)
    wanted = target.mean(dim=(1, 2))
    error = (gains * (gains * noisy - 2 * shared)).mean(dim=(1, 2)) + wanted
    noise = (noisy - 2 * shared).mean(dim=(1, 2)) + wanted
    enough = _BELOW_SPEECH * wanted + _BELOW_NOISE * noise.clamp(min=0) + _LEAST_ERROR
    return torch.log1p(error.clamp(min=0) / enough).mean()


def _expanded(compressed: Tensor) -> Tensor:
    return torch.exp(torch.log(compressed + 1e-3) / COMPRESSION)


def losses(gains: Tensor, voices: Tensor, batch: CallBatch) -> dict[str, Tensor]:
    """Of the network's outputs. Their sum is what is trained for."""
    noisy = torch.exp(batch.planes[:, OVER_PEAK] / SCALE + batch.peaks[..., None]).contiguous()
    likely_all, cautious_all, likely_nearest, cautious_nearest = gains.unbind(dim=1)
    kinds = {
        "all": (likely_all, cautious_all, batch.labels[:, ANY_VOICE]),
        "nearest": (likely_nearest, cautious_nearest, batch.labels[:, CALLER]),
    }
    found = {}
    for number, (name, (likely, cautious, speech)) in enumerate(kinds.items()):
        target = noisy * _expanded(batch.gains[:, number]).square()
        coherence = batch.coherence[:, number]
        applied = _expanded(likely)
        few = (slice(None), slice(None, None, _CAUTIOUS_EVERY))
        found[name] = (
            bands.band_error(noisy * applied.square(), target, coherence, speech)
            + _SNR_WEIGHT * _log_error(applied, noisy, target, coherence)
            + bands.cautious_error(noisy[few] * _expanded(cautious[few]).square(), target[few])
        )
    entropies = functional.binary_cross_entropy_with_logits(voices, batch.labels, reduction="none").mean(dim=(0, 2))
    found["voices"] = torch.stack([entropies[output] * weight for output, weight in _VOICE_WEIGHTS.items()]).sum()
    miss = torch.sigmoid(voices[:, DIRECTNESS]) - batch.labels[:, DIRECTNESS]
    found["directness"] = _DIRECTNESS_WEIGHT * (miss.square() * batch.labels[:, CALLER]).mean()
    return found
