"""What the default refiner is trained to get right, for all voices and for the nearest alike."""

import torch
from torch import Tensor
from torch.nn import functional

from dnakit.denoise.refiner.caller import ALL_GAINS, ANY_VOICE, CALLER, DIRECTNESS, NEAREST_GAINS, OTHER_VOICE
from dnakit.denoise.refiner.inputs import COMPRESSION, OVER_PEAK, SCALE
from dnakit.lab.training import loss as bands
from dnakit.lab.training.calls.listener import Listener
from dnakit.lab.training.calls.streams import Calls

_SNR_WEIGHT = 0.025
# An error that lies this far below the target, or below the noise that there was, is as good as none.
_BELOW_SPEECH = 3e-3
_BELOW_NOISE = 0.01
_LEAST_ERROR = 1e-4  # of the caller's mean band power
_CAUTIOUS_EVERY = 4  # frames. Those gains are seldom used, and learn enough from so few
_VOICE_WEIGHTS = {ANY_VOICE: 0.04, CALLER: 0.04, OTHER_VOICE: 0.01}
_DIRECTNESS_WEIGHT = 0.15
# With these, muting a lone caller costs about three times what another voice does that is let through.
_LONE_BANDS_WEIGHT = 8.0
_LONE_VOICE_WEIGHT = 0.08
_LISTENER_WEIGHT = 0.5
_LEAST_HEARD_GAIN = 0.05  # some of the input is mixed back in use, so the listener never meets a hole
_LIKELY_GAINS = {"all": ALL_GAINS, "nearest": NEAREST_GAINS}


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


class Judge:
    """Of one batch. Both networks answer to the same targets."""

    def __init__(self, batch: Calls, listener: Listener | None) -> None:
        self._batch = batch
        self._listener = listener
        self._noisy = torch.exp(batch.planes[:, OVER_PEAK] / SCALE + batch.peaks[..., None])
        self._heard = [listener(self._as_heard(gains)) for gains in batch.gains.unbind(dim=1)] if listener else []

    def _as_heard(self, compressed: Tensor) -> Tensor:
        return self._noisy * (_LEAST_HEARD_GAIN + (1 - _LEAST_HEARD_GAIN) * _expanded(compressed)).square()

    def _of_gains(self, likely: Tensor, cautious: Tensor, kind: int) -> Tensor:
        noisy = self._noisy
        target = noisy * _expanded(self._batch.gains[:, kind]).square()
        coherence = self._batch.coherence[:, kind]
        speech = self._batch.labels[:, (ANY_VOICE, CALLER)[kind]]
        applied = _expanded(likely)
        few = (slice(None), slice(None, None, _CAUTIOUS_EVERY))
        return (
            bands.band_error(noisy * applied.square(), target, coherence, speech)
            + _SNR_WEIGHT * _log_error(applied, noisy, target, coherence)
            + bands.cautious_error(noisy[few] * _expanded(cautious[few]).square(), target[few])
        )

    def _of_lone_callers(self, gains: Tensor, voices: Tensor) -> Tensor:
        """Whatever is kept as a voice, and is not kept as the caller's."""
        lost = (gains[:, ALL_GAINS].detach() - gains[:, NEAREST_GAINS]).square() * self._noisy**COMPRESSION
        logs = functional.logsigmoid(voices)
        doubt = torch.relu(logs[:, ANY_VOICE].detach() - logs[:, CALLER])
        return (self._batch.lone * (_LONE_BANDS_WEIGHT * lost.mean(dim=2) + _LONE_VOICE_WEIGHT * doubt)).mean()

    def losses(self, gains: Tensor, voices: Tensor) -> dict[str, Tensor]:
        """Of a network's outputs. Their sum is what is trained for."""
        labels = self._batch.labels
        found = {}
        for kind, (name, likely) in enumerate(_LIKELY_GAINS.items()):
            found[name] = self._of_gains(gains[:, likely], gains[:, likely + 1], kind)
            if self._listener:
                mismatch = self._listener.mismatch(self._as_heard(gains[:, likely]), self._heard[kind])
                found[f"{name} as heard"] = _LISTENER_WEIGHT * mismatch
        entropies = functional.binary_cross_entropy_with_logits(voices, labels, reduction="none").mean(dim=(0, 2))
        found["voices"] = torch.stack([entropies[output] * weight for output, weight in _VOICE_WEIGHTS.items()]).sum()
        miss = torch.sigmoid(voices[:, DIRECTNESS]) - labels[:, DIRECTNESS]
        found["directness"] = _DIRECTNESS_WEIGHT * (miss.square() * labels[:, CALLER]).mean()
        found["lone"] = self._of_lone_callers(gains, voices)
        return found
