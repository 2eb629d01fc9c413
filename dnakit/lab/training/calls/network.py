"""The network of version 3 refiners: a U-net around an LSTM over the whole spectrum, and another within each band.

One pass gives the gains for all voices and for the nearest. The second are a share of the first.
"""

import torch
from torch import Tensor, nn

from dnakit.denoise.refiner.caller import NUM_FIGURES, NUM_GAINS, NUM_VOICE_OUTPUTS
from dnakit.denoise.refiner.inputs import DNA_GAIN, NUM_BANDS, NUM_PLANES
from dnakit.lab.training.network import Layer, Memory, recur, unfold

_FINE = 32  # channels
_COARSE = 48
_GATHERED = 128
_HIDDEN = 256
_COARSE_BANDS = NUM_BANDS // 8
_MIDDLE_BANDS = NUM_BANDS // 4


class CallNetwork(nn.Module):
    causal = True

    def __init__(self) -> None:
        super().__init__()
        self.enter = Layer(NUM_PLANES + NUM_FIGURES, _FINE, 1, causal=True, halve=True)
        self.place = nn.Parameter(torch.zeros(1, _FINE, 1, NUM_BANDS // 2))  # tells the bands apart
        self.down_middle = Layer(_FINE, _FINE, halve=True)
        self.middle = Layer(_FINE, _FINE, 2, causal=True)
        self.down_coarse = Layer(_FINE, _COARSE, halve=True)
        self.coarse = Layer(_COARSE, _COARSE, 4, causal=True)
        self.gather = nn.Sequential(nn.Linear(_COARSE * _COARSE_BANDS, _GATHERED), nn.LayerNorm(_GATHERED))
        self.lstm = nn.LSTM(_GATHERED, _HIDDEN, batch_first=True)
        self.scatter = nn.Linear(_HIDDEN, _COARSE * _COARSE_BANDS)
        # The last output raises or lowers the nearest voice's share in all bands at once.
        self.voice = nn.Linear(_HIDDEN, NUM_VOICE_OUTPUTS + 1)
        self.band_lstm = nn.LSTM(_COARSE, _COARSE, batch_first=True)
        self.up_middle = Layer(_COARSE, 2 * _FINE)
        self.mend = Layer(_FINE, _FINE, 1, causal=True)
        self.up_fine = Layer(_FINE, _FINE)
        self.narrow = nn.Conv2d(_FINE, _FINE // 2, 1)
        self.leave = nn.Conv2d(_FINE // 2, 2 * NUM_GAINS, (1, 3), padding=(0, 1))
        self.trust = nn.Parameter(torch.full((1, 2, 1, 1), 0.5))  # in DNA's gain

    def _within_bands(self, x: Tensor, memory: Memory) -> Tensor:
        rows = x.permute(0, 3, 2, 1).reshape(x.shape[0] * _COARSE_BANDS, -1, _COARSE)
        output = recur(self.band_lstm, rows, memory, _COARSE_BANDS)
        return output.reshape(x.shape[0], _COARSE_BANDS, -1, _COARSE).permute(0, 3, 2, 1)

    def forward(self, planes: Tensor, memory: Memory) -> tuple[Tensor, Tensor]:
        """From (N, planes, T, bands) to compressed gains (N, NUM_GAINS, T, bands), and the voices' logits (N, 4, T)."""
        fine = self.enter(planes, memory) + self.place
        middle = self.down_middle(fine)
        middle = middle + self.middle(middle, memory)
        coarse = self.down_coarse(middle)
        coarse = coarse + self.coarse(coarse, memory)
        gathered = self.gather(coarse.permute(0, 2, 3, 1).reshape(planes.shape[0], -1, _COARSE * _COARSE_BANDS))
        summary = recur(self.lstm, gathered, memory)
        scattered = self.scatter(summary).reshape(planes.shape[0], -1, _COARSE_BANDS, _COARSE)
        coarse = coarse + scattered.permute(0, 3, 1, 2)
        coarse = coarse + self._within_bands(coarse, memory)
        middle = middle + unfold(self.up_middle(coarse), _FINE, _MIDDLE_BANDS)
        middle = middle + self.mend(middle, memory)
        fine = torch.relu_(self.narrow(fine) + unfold(self.up_fine(middle), _FINE // 2, NUM_BANDS // 2))
        of_all, of_nearest = unfold(self.leave(fine), NUM_GAINS, NUM_BANDS).contiguous().chunk(2, dim=1)
        voices, shift = self.voice(summary).transpose(1, 2).split([NUM_VOICE_OUTPUTS, 1], dim=1)
        gains = torch.sigmoid(of_all + (1 + self.trust * planes[:, DNA_GAIN : DNA_GAIN + 1]))
        shares = torch.sigmoid(of_nearest + (2 + shift[..., None]))
        return torch.cat([gains, gains * shares], dim=1), voices
