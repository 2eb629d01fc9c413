"""The network of version 3 refiners: a U-net around an LSTM over the whole spectrum, and another within each band.

One pass gives the gains for all voices and for the nearest. The second are a share of the first.
"""

import math

import torch
from torch import Tensor, nn

from dnakit.denoise.refiner.caller import NUM_FIGURES, NUM_GAINS, NUM_VOICE_OUTPUTS
from dnakit.denoise.refiner.inputs import DNA_GAIN, NUM_BANDS, NUM_PLANES
from dnakit.lab.training.network import Layer, Memory, recur, unfold

LAST = 16  # channels
FINE = 32
COARSE = 48
_GATHERED = 128
HIDDEN = 256
_SLOW_UNITS = 48
_SLOW_FRAMES = (100, 1500)  # for which those remember
FINE_BANDS = NUM_BANDS // 2
MIDDLE_BANDS = NUM_BANDS // 4
COARSE_BANDS = NUM_BANDS // 8
# Bands and channels of the activations: DNA's gain, the way up from fine to coarse, and the LSTM's output.
MAPS = ((NUM_BANDS, 1), (FINE_BANDS, LAST), (MIDDLE_BANDS, FINE), (COARSE_BANDS, COARSE), (1, HIDDEN))


def by_frame(x: Tensor) -> Tensor:
    """From (N, channels, T, bands) to (N, T, values)."""
    return x.permute(0, 2, 3, 1).flatten(2)


def as_map(x: Tensor, bands: int, channels: int) -> Tensor:
    return x.reshape(x.shape[0], -1, bands, channels).permute(0, 3, 1, 2)


def within_bands(lstm: nn.LSTM, coarse: Tensor, memory: Memory | None) -> Tensor:
    rows = coarse.permute(0, 3, 2, 1).reshape(coarse.shape[0] * COARSE_BANDS, -1, COARSE)
    output = recur(lstm, rows, memory, COARSE_BANDS)
    return output.reshape(coarse.shape[0], COARSE_BANDS, -1, lstm.hidden_size).permute(0, 3, 2, 1)


class Deciding(nn.Module):
    """The last layers, which the network for files has too."""

    def __init__(self) -> None:
        super().__init__()
        # The last output raises or lowers the nearest voice's share in all bands at once.
        self.voice = nn.Linear(HIDDEN, NUM_VOICE_OUTPUTS + 1)
        self.leave = nn.Conv2d(LAST, 2 * NUM_GAINS, (1, 3), padding=(0, 1))
        self.trust = nn.Parameter(torch.full((1, 2, 1, 1), 0.5))  # in DNA's gain

    def _decide(self, dna_gain: Tensor, fine: Tensor, voice_logits: Tensor) -> tuple[Tensor, Tensor]:
        """Compressed gains (N, NUM_GAINS, T, bands), and the voices' logits (N, NUM_VOICE_OUTPUTS, T)."""
        exact = self.trust.dtype  # the layers may have run in bfloat16
        of_all, of_nearest = unfold(self.leave(fine), NUM_GAINS, NUM_BANDS).contiguous().to(exact).chunk(2, dim=1)
        voices, shift = voice_logits.to(exact).transpose(1, 2).split([NUM_VOICE_OUTPUTS, 1], dim=1)
        gains = torch.sigmoid(of_all + (1 + self.trust * dna_gain))
        shares = torch.sigmoid(of_nearest + (2 + shift[..., None]))
        return torch.cat([gains, gains * shares], dim=1), voices


class CallNetwork(Deciding):
    causal = True

    def __init__(self) -> None:
        super().__init__()
        self.enter = Layer(NUM_PLANES + NUM_FIGURES, FINE, 1, causal=True, halve=True)
        self.place = nn.Parameter(torch.zeros(1, FINE, 1, FINE_BANDS))  # tells the bands apart
        self.down_middle = Layer(FINE, FINE, halve=True)
        self.middle = Layer(FINE, FINE, 2, causal=True)
        self.down_coarse = Layer(FINE, COARSE, halve=True)
        self.coarse = Layer(COARSE, COARSE, 4, causal=True)
        self.gather = nn.Sequential(nn.Linear(COARSE * COARSE_BANDS, _GATHERED), nn.LayerNorm(_GATHERED))
        self.lstm = nn.LSTM(_GATHERED, HIDDEN, batch_first=True)
        self.scatter = nn.Linear(HIDDEN, COARSE * COARSE_BANDS)
        self.band_lstm = nn.LSTM(COARSE, COARSE, batch_first=True)
        self.up_middle = Layer(COARSE, 2 * FINE)
        self.mend = Layer(FINE, FINE, 1, causal=True)
        self.up_fine = Layer(FINE, 2 * LAST)
        self.narrow = nn.Conv2d(FINE, LAST, 1)

    @torch.no_grad()
    def make_slow_units(self) -> None:
        """Short batches leave no unit that remembers for a second. These begin anew, with chrono initialisation."""
        lstm = self.lstm
        slow = slice(_SLOW_UNITS)
        log_frames = torch.linspace(math.log(_SLOW_FRAMES[0]), math.log(_SLOW_FRAMES[1]), _SLOW_UNITS)
        input_bias, forget_bias, _, _ = lstm.get_parameter("bias_ih_l0").view(4, HIDDEN)
        forget_bias[slow] = log_frames
        input_bias[slow] = -log_frames
        lstm.get_parameter("bias_hh_l0").view(4, HIDDEN)[:, slow] = 0
        for name in ("weight_ih_l0", "weight_hh_l0"):
            lstm.get_parameter(name).view(4, HIDDEN, -1)[:2, slow] = 0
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
        gathered = self.gather(coarse.permute(0, 2, 3, 1).reshape(planes.shape[0], -1, COARSE * COARSE_BANDS))
        with torch.autocast("cpu", enabled=False):  # bfloat16 would round away what a frame adds to a slow unit
            summary = recur(self.lstm, gathered.to(planes.dtype), memory).to(gathered.dtype)
        coarse = coarse + as_map(self.scatter(summary), COARSE_BANDS, COARSE)
        coarse = coarse + within_bands(self.band_lstm, coarse, memory)
        middle = middle + unfold(self.up_middle(coarse), FINE, MIDDLE_BANDS)
        middle = middle + self.mend(middle, memory)
        fine = torch.relu_(self.narrow(fine) + unfold(self.up_fine(middle), LAST, FINE_BANDS))
        dna_gain = planes[:, DNA_GAIN : DNA_GAIN + 1]
        maps = (dna_gain.to(fine.dtype), fine, middle, coarse)
        activations = torch.cat([*map(by_frame, maps), summary], dim=2)
        return *self._decide(dna_gain, fine, self.voice(summary)), activations

    def forward(self, planes: Tensor, memory: Memory) -> tuple[Tensor, Tensor]:
        return self.hear(planes, memory)[:2]
