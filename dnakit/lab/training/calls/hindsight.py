"""For files, a second network goes back over the causal one's activations, and decides again."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from dnakit.denoise.refiner.caller import NUM_VOICE_OUTPUTS
from dnakit.lab.training.calls.network import (
    COARSE,
    COARSE_BANDS,
    FINE,
    FINE_BANDS,
    HIDDEN,
    LAST,
    MAPS,
    MIDDLE_BANDS,
    CallNetwork,
    Deciding,
    as_map,
    by_frame,
    within_bands,
)
from dnakit.lab.training.network import unfold

_BACKWARD = 96
_WIDTH = 192  # of a frame, where frames are compared
_HEADS = 4
_NEIGHBOURS = 9  # frames


def _silent(layer: nn.Module) -> nn.Module:
    """A correction begins at nothing."""
    for weights in layer.parameters():
        nn.init.zeros_(weights)
    return layer


class _Around(nn.Module):
    """Corrects a map from the frames that lie `reach` away on both sides, and from all its bands."""

    def __init__(self, channels: int, inner: int, bands: int, reach: int) -> None:
        super().__init__()
        self.near = nn.Conv2d(channels, inner, 3, padding=(reach, 1), dilation=(reach, 1))
        self.across = _silent(nn.Linear(bands, bands))
        self.back = _silent(nn.Conv2d(inner, channels, 1))

    def forward(self, x: Tensor) -> Tensor:
        inner = torch.relu(self.near(x))
        return x + self.back(inner) + self.across(x)


class _Comparing(nn.Module):
    """Self-attention, in which a frame finds the same voice elsewhere. A convolution stands in for positions."""

    def __init__(self) -> None:
        super().__init__()
        self.neighbours = nn.Conv1d(_WIDTH, _WIDTH, _NEIGHBOURS, padding=_NEIGHBOURS // 2, groups=_WIDTH)
        self.ask = nn.Sequential(nn.LayerNorm(_WIDTH), nn.Linear(_WIDTH, 3 * _WIDTH))
        self.answer = nn.Linear(_WIDTH, _WIDTH)
        self.think = nn.Sequential(
            nn.LayerNorm(_WIDTH), nn.Linear(_WIDTH, 2 * _WIDTH), nn.ReLU(), nn.Linear(2 * _WIDTH, _WIDTH)
        )

    def forward(self, x: Tensor) -> Tensor:
        x = x + self.neighbours(x.transpose(1, 2)).transpose(1, 2)
        query, key, value = (
            self.ask(x).reshape(x.shape[0], -1, 3 * _HEADS, _WIDTH // _HEADS).transpose(1, 2).chunk(3, 1)
        )
        x = x + self.answer(functional.scaled_dot_product_attention(query, key, value).transpose(1, 2).flatten(2))
        return x + self.think(x)


class HindsightNetwork(Deciding):
    """Its LSTMs run backwards alone, since the activations hold the past."""

    num_inputs = sum(map(math.prod, MAPS))

    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(HIDDEN, _BACKWARD, batch_first=True)
        self.scatter = nn.Linear(_BACKWARD, FINE * COARSE_BANDS)
        self.later_voice = _silent(nn.Linear(_BACKWARD, NUM_VOICE_OUTPUTS + 1))
        self.gather = nn.Linear(HIDDEN + _BACKWARD + COARSE * COARSE_BANDS, _WIDTH)
        self.compare = nn.Sequential(_Comparing(), _Comparing(), nn.LayerNorm(_WIDTH))
        self.compared_bands = _silent(nn.Linear(_WIDTH, COARSE * COARSE_BANDS))
        self.compared_voice = _silent(nn.Linear(_WIDTH, NUM_VOICE_OUTPUTS + 1))
        self.around_coarse = nn.Sequential(*(_Around(COARSE, 64, COARSE_BANDS, reach) for reach in (2, 6)))
        self.band_lstm = nn.LSTM(COARSE, FINE, batch_first=True)
        self.past_coarse = _silent(nn.Conv2d(COARSE, FINE, 1))
        self.up_middle = nn.Conv2d(FINE, 2 * FINE, (1, 3), padding=(0, 1))
        self.around_middle = nn.Sequential(*(_Around(FINE, 64, MIDDLE_BANDS, reach) for reach in (1, 3, 9, 1)))
        self.middle = nn.Conv2d(FINE, FINE, (2, 3), padding=(0, 1), dilation=(2, 1))
        self.up_fine = _silent(nn.Conv2d(FINE, 2 * LAST, (1, 3), padding=(0, 1)))
        self.fine = _silent(nn.Conv2d(LAST, LAST, (3, 1)))
        self.around_fine = nn.Sequential(*(_Around(LAST, 48, FINE_BANDS, reach) for reach in (2, 1)))

    @torch.no_grad()
    def agree_with(self, network: CallNetwork) -> None:
        """Before it has learnt anything."""
        for name in ("voice.weight", "voice.bias", "leave.weight", "leave.bias", "trust"):
            self.get_parameter(name).copy_(network.get_parameter(name))

    def forward(self, activations: Tensor) -> tuple[Tensor, Tensor]:
        """From (N, T, num_inputs)."""
        *maps, summary = activations.split([math.prod(shape) for shape in MAPS], dim=2)
        dna_gain, fine, middle, coarse = (as_map(x, *shape) for x, shape in zip(maps, MAPS, strict=False))
        later = self.lstm(summary.flip(1))[0].flip(1)
        compared = self.compare(self.gather(torch.cat([summary, later, by_frame(coarse)], dim=2)))
        coarse = self.around_coarse(coarse + as_map(self.compared_bands(compared), COARSE_BANDS, COARSE))
        coarse = self.past_coarse(coarse) + within_bands(self.band_lstm, coarse.flip(2), None).flip(2)
        coarse = as_map(self.scatter(later), COARSE_BANDS, FINE) + coarse
        middle = torch.relu(self.around_middle(middle + unfold(self.up_middle(coarse), FINE, MIDDLE_BANDS)))
        two_ahead = (0, 0, 0, 2)
        middle = torch.relu(self.middle(functional.pad(middle, two_ahead)))
        fine = fine + self.fine(functional.pad(fine, two_ahead)) + unfold(self.up_fine(middle), LAST, FINE_BANDS)
        voices = self.voice(summary) + self.later_voice(later) + self.compared_voice(compared)
        return self._decide(dna_gain, torch.relu(self.around_fine(fine)), voices)
