"""The network of version 3 refiners: a U-net around an LSTM over the whole spectrum, and another within each band.

One pass gives the gains for all voices and for the nearest. The second are a share of the first. For files, a smaller
network goes back over its activations, and decides again with hindsight.
"""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from dnakit.denoise.refiner.caller import NUM_FIGURES, NUM_GAINS, NUM_VOICE_OUTPUTS
from dnakit.denoise.refiner.inputs import DNA_GAIN, NUM_BANDS, NUM_PLANES
from dnakit.lab.training.network import Layer, Memory, recur, unfold

_LAST = 16  # channels
_FINE = 32
_COARSE = 48
_GATHERED = 128
_HIDDEN = 256
_BACKWARD = 96
_SLOW_UNITS = 48
_SLOW_FRAMES = (100, 1500)  # for which those remember
_FINE_BANDS = NUM_BANDS // 2
_MIDDLE_BANDS = NUM_BANDS // 4
_COARSE_BANDS = NUM_BANDS // 8
# Bands and channels of the activations: DNA's gain, the way up from fine to coarse, and the LSTM's output.
_MAPS = ((NUM_BANDS, 1), (_FINE_BANDS, _LAST), (_MIDDLE_BANDS, _FINE), (_COARSE_BANDS, _COARSE), (1, _HIDDEN))


def _by_frame(x: Tensor) -> Tensor:
    """From (N, channels, T, bands) to (N, T, values)."""
    return x.permute(0, 2, 3, 1).flatten(2)


def _as_map(x: Tensor, bands: int, channels: int) -> Tensor:
    return x.reshape(x.shape[0], -1, bands, channels).permute(0, 3, 1, 2)


def _within_bands(lstm: nn.LSTM, coarse: Tensor, memory: Memory | None) -> Tensor:
    rows = coarse.permute(0, 3, 2, 1).reshape(coarse.shape[0] * _COARSE_BANDS, -1, _COARSE)
    output = recur(lstm, rows, memory, _COARSE_BANDS)
    return output.reshape(coarse.shape[0], _COARSE_BANDS, -1, lstm.hidden_size).permute(0, 3, 2, 1)


class _Deciding(nn.Module):
    """The last layers, which both networks have."""

    def __init__(self) -> None:
        super().__init__()
        # The last output raises or lowers the nearest voice's share in all bands at once.
        self.voice = nn.Linear(_HIDDEN, NUM_VOICE_OUTPUTS + 1)
        self.leave = nn.Conv2d(_LAST, 2 * NUM_GAINS, (1, 3), padding=(0, 1))
        self.trust = nn.Parameter(torch.full((1, 2, 1, 1), 0.5))  # in DNA's gain

    def _decide(self, dna_gain: Tensor, fine: Tensor, voice_logits: Tensor) -> tuple[Tensor, Tensor]:
        """Compressed gains (N, NUM_GAINS, T, bands), and the voices' logits (N, NUM_VOICE_OUTPUTS, T)."""
        exact = self.trust.dtype  # the layers may have run in bfloat16
        of_all, of_nearest = unfold(self.leave(fine), NUM_GAINS, NUM_BANDS).contiguous().to(exact).chunk(2, dim=1)
        voices, shift = voice_logits.to(exact).transpose(1, 2).split([NUM_VOICE_OUTPUTS, 1], dim=1)
        gains = torch.sigmoid(of_all + (1 + self.trust * dna_gain))
        shares = torch.sigmoid(of_nearest + (2 + shift[..., None]))
        return torch.cat([gains, gains * shares], dim=1), voices


class HindsightNetwork(_Deciding):
    """It sees the present and the future alone, since the activations hold the past."""

    num_inputs = sum(map(math.prod, _MAPS))

    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(_HIDDEN, _BACKWARD, batch_first=True)
        self.scatter = nn.Linear(_BACKWARD, _FINE * _COARSE_BANDS)
        self.later_voice = nn.Linear(_BACKWARD, NUM_VOICE_OUTPUTS + 1)
        self.band_lstm = nn.LSTM(_COARSE, _FINE, batch_first=True)
        self.up_middle = nn.Conv2d(_FINE, 2 * _FINE, (1, 3), padding=(0, 1))
        self.middle = nn.Conv2d(_FINE, _FINE, (2, 3), padding=(0, 1), dilation=(2, 1))
        self.up_fine = nn.Conv2d(_FINE, 2 * _LAST, (1, 3), padding=(0, 1))
        self.fine = nn.Conv2d(_LAST, _LAST, (3, 1))

    @torch.no_grad()
    def agree_with(self, network: "CallNetwork") -> None:
        for name in ("voice.weight", "voice.bias", "leave.weight", "leave.bias", "trust"):
            self.get_parameter(name).copy_(network.get_parameter(name))
        for correction in (self.later_voice, self.up_fine, self.fine):
            for weights in correction.parameters():
                weights.zero_()

    def forward(self, activations: Tensor) -> tuple[Tensor, Tensor]:
        """From (N, T, num_inputs)."""
        *maps, summary = activations.split([math.prod(shape) for shape in _MAPS], dim=2)
        dna_gain, fine, middle, coarse = (_as_map(x, *shape) for x, shape in zip(maps, _MAPS, strict=False))
        later = self.lstm(summary.flip(1))[0].flip(1)
        coarse = _within_bands(self.band_lstm, coarse.flip(2), None).flip(2)
        coarse = _as_map(self.scatter(later), _COARSE_BANDS, _FINE) + coarse
        middle = torch.relu(middle + unfold(self.up_middle(coarse), _FINE, _MIDDLE_BANDS))
        two_ahead = (0, 0, 0, 2)
        middle = torch.relu(self.middle(functional.pad(middle, two_ahead)))
        fine = fine + self.fine(functional.pad(fine, two_ahead)) + unfold(self.up_fine(middle), _LAST, _FINE_BANDS)
        return self._decide(dna_gain, torch.relu(fine), self.voice(summary) + self.later_voice(later))


class CallNetwork(_Deciding):
    causal = True

    def __init__(self) -> None:
        super().__init__()
        self.enter = Layer(NUM_PLANES + NUM_FIGURES, _FINE, 1, causal=True, halve=True)
        self.place = nn.Parameter(torch.zeros(1, _FINE, 1, _FINE_BANDS))  # tells the bands apart
        self.down_middle = Layer(_FINE, _FINE, halve=True)
        self.middle = Layer(_FINE, _FINE, 2, causal=True)
        self.down_coarse = Layer(_FINE, _COARSE, halve=True)
        self.coarse = Layer(_COARSE, _COARSE, 4, causal=True)
        self.gather = nn.Sequential(nn.Linear(_COARSE * _COARSE_BANDS, _GATHERED), nn.LayerNorm(_GATHERED))
        self.lstm = nn.LSTM(_GATHERED, _HIDDEN, batch_first=True)
        self.scatter = nn.Linear(_HIDDEN, _COARSE * _COARSE_BANDS)
        self.band_lstm = nn.LSTM(_COARSE, _COARSE, batch_first=True)
        self.up_middle = Layer(_COARSE, 2 * _FINE)
        self.mend = Layer(_FINE, _FINE, 1, causal=True)
        self.up_fine = Layer(_FINE, 2 * _LAST)
        self.narrow = nn.Conv2d(_FINE, _LAST, 1)

    @torch.no_grad()
    def make_slow_units(self) -> None:
        """Short batches leave no unit that remembers for a second. These begin anew, with chrono initialisation."""
        lstm = self.lstm
        slow = slice(_SLOW_UNITS)
        log_frames = torch.linspace(math.log(_SLOW_FRAMES[0]), math.log(_SLOW_FRAMES[1]), _SLOW_UNITS)
        input_bias, forget_bias, _, _ = lstm.get_parameter("bias_ih_l0").view(4, _HIDDEN)
        forget_bias[slow] = log_frames
        input_bias[slow] = -log_frames
        lstm.get_parameter("bias_hh_l0").view(4, _HIDDEN)[:, slow] = 0
        for name in ("weight_ih_l0", "weight_hh_l0"):
            lstm.get_parameter(name).view(4, _HIDDEN, -1)[:2, slow] = 0
        for reader in (lstm.get_parameter("weight_hh_l0"), self.scatter.weight, self.voice.weight):
            reader[:, slow] = 0

    def hear(self, planes: Tensor, memory: Memory) -> tuple[Tensor, Tensor, Tensor]:
        """From (N, planes, T, bands) to gains and voices, and the activations (N, T, values)."""
        fine = self.enter(planes, memory)
        fine = fine + self.place.to(fine.dtype)
        middle = self.down_middle(fine)
        middle = middle + self.middle(middle, memory)
        coarse = self.down_coarse(middle)
        coarse = coarse + self.coarse(coarse, memory)
        gathered = self.gather(coarse.permute(0, 2, 3, 1).reshape(planes.shape[0], -1, _COARSE * _COARSE_BANDS))
        with torch.autocast("cpu", enabled=False):  # bfloat16 would round away what a frame adds to a slow unit
            summary = recur(self.lstm, gathered.to(planes.dtype), memory).to(gathered.dtype)
        coarse = coarse + _as_map(self.scatter(summary), _COARSE_BANDS, _COARSE)
        coarse = coarse + _within_bands(self.band_lstm, coarse, memory)
        middle = middle + unfold(self.up_middle(coarse), _FINE, _MIDDLE_BANDS)
        middle = middle + self.mend(middle, memory)
        fine = torch.relu_(self.narrow(fine) + unfold(self.up_fine(middle), _LAST, _FINE_BANDS))
        dna_gain = planes[:, DNA_GAIN : DNA_GAIN + 1]
        maps = (dna_gain.to(fine.dtype), fine, middle, coarse)
        activations = torch.cat([*map(_by_frame, maps), summary], dim=2)
        return *self._decide(dna_gain, fine, self.voice(summary)), activations

    def forward(self, planes: Tensor, memory: Memory) -> tuple[Tensor, Tensor]:
        return self.hear(planes, memory)[:2]
