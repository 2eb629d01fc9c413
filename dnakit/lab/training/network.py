"""The refiner's network: a small U-net over time and frequency, around an LSTM over the whole spectrum."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from dnakit.denoise.refiner.inputs import DNA_GAIN, DNA_PLANES, NUM_BANDS, NUM_PLANES

# The gain that is right on average, and one that would rather leave noise in than take speech out.
NUM_GAINS = 2
_FINE = 32  # channels
_COARSE = 48
_HIDDEN = 128
_COARSE_BANDS = NUM_BANDS // 8


class Memory:
    """What a causal network carries from one chunk to the next, in the order in which its layers ask.

    Each tensor has a row for each clip of the batch. Without a `past`, all is zero.
    """

    def __init__(self, past: Sequence[Tensor] = ()) -> None:
        self._past = list(past)
        self.kept: list[Tensor] = []

    def recall(self, like: Tensor, *shape: int) -> Tensor:
        return self._past.pop(0) if self._past else like.new_zeros(like.shape[0], *shape)


class Layer(nn.Module):
    """Convolution, batch norm and ReLU. With a `reach` it sees the frame that far back and, unless causal, ahead."""

    def __init__(self, inputs: int, outputs: int, reach: int = 0, causal: bool = False, halve: bool = False) -> None:
        super().__init__()
        self._recalled = reach if causal else 0
        ahead = reach - self._recalled
        frames = 1 + bool(reach) + bool(ahead)
        self.conv = nn.Conv2d(
            inputs,
            outputs,
            kernel_size=(frames, 4 if halve else 3),
            stride=(1, 2 if halve else 1),
            padding=(ahead, 1),
            dilation=(reach or 1, 1),
            bias=False,
        )
        self.norm = nn.BatchNorm2d(outputs)

    def forward(self, x: Tensor, memory: Memory | None = None) -> Tensor:
        if self._recalled and memory is None:
            x = functional.pad(x, (0, 0, self._recalled, 0))
        elif self._recalled and memory is not None:
            x = torch.cat([memory.recall(x, x.shape[1], self._recalled, x.shape[3]), x], dim=2)
            memory.kept.append(x[:, :, -self._recalled :])
        return torch.relu_(self.norm(self.conv(x)))


def unfold(x: Tensor, channels: int, bands: int) -> Tensor:
    """Half the channels become the odd bands. With channels last, no value moves."""
    return x.permute(0, 2, 3, 1).reshape(x.shape[0], -1, bands, channels).permute(0, 3, 1, 2)


def recur(lstm: nn.LSTM, x: Tensor, memory: Memory | None, rows: int = 1) -> Tensor:
    """An LSTM over (N * rows, T, inputs), which goes on from its state in `memory`."""
    if memory is None:
        return lstm(x)[0]
    size = lstm.hidden_size
    hidden, cell = (memory.recall(x[::rows], rows, size).reshape(1, -1, size) for _ in range(2))
    output, state = lstm(x, (hidden, cell))
    memory.kept += [part.reshape(-1, rows, size) for part in state]
    return output


class Network(nn.Module):
    """Without `dna_inputs` it is blind to DNA's planes, which shows what they are worth."""

    def __init__(self, causal: bool, dna_inputs: bool = True) -> None:
        super().__init__()
        self.causal = causal
        self.dna_inputs = dna_inputs
        self.enter = Layer(NUM_PLANES, _FINE, 1, causal, halve=True)
        self.place = nn.Parameter(torch.zeros(1, _FINE, 1, NUM_BANDS // 2))  # tells the bands apart
        self.down_middle = Layer(_FINE, _FINE, halve=True)
        self.middle = Layer(_FINE, _FINE, 1, causal)
        self.down_coarse = Layer(_FINE, _COARSE, halve=True)
        self.coarse = nn.ModuleList(Layer(_COARSE, _COARSE, reach, causal) for reach in (2, 5))
        self.gather = nn.Sequential(nn.Linear(_COARSE * _COARSE_BANDS, _HIDDEN), nn.LayerNorm(_HIDDEN))
        self.lstm = nn.LSTM(_HIDDEN, _HIDDEN, batch_first=True, bidirectional=not causal)
        summary = _HIDDEN * (1 if causal else 2)
        self.scatter = nn.Linear(summary, _COARSE * _COARSE_BANDS)
        self.voice = nn.Linear(summary, 1)
        self.up_middle = Layer(_COARSE, 2 * _FINE)
        self.mend = Layer(_FINE, _FINE, 1, causal)
        self.up_fine = Layer(_FINE, _FINE)
        self.narrow = nn.Conv2d(_FINE, _FINE // 2, 1)
        self.leave = nn.Conv2d(_FINE // 2, 2 * NUM_GAINS, (1, 3), padding=(0, 1))
        self.trust = nn.Parameter(torch.full((1, NUM_GAINS, 1, 1), 0.5))  # in DNA's gain

    def forward(self, planes: Tensor, memory: Memory | None = None) -> tuple[Tensor, Tensor]:
        """From (N, planes, T, bands) to logits: of the compressed gains (N, gains, T, bands), and of speech (N, T)."""
        if not self.dna_inputs:
            is_seen = planes.new_ones(NUM_PLANES)
            is_seen[DNA_PLANES] = 0
            planes = planes * is_seen.view(1, -1, 1, 1)
        fine = self.enter(planes, memory)
        fine = fine + self.place.to(fine.dtype)
        middle = self.down_middle(fine)
        middle = middle + self.middle(middle, memory)
        coarse = self.down_coarse(middle)
        for layer in self.coarse:
            coarse = coarse + layer(coarse, memory)
        gathered = self.gather(coarse.permute(0, 2, 3, 1).reshape(planes.shape[0], -1, _COARSE * _COARSE_BANDS))
        summary = recur(self.lstm, gathered, memory)
        coarse = coarse + self.scatter(summary).reshape(len(planes), -1, _COARSE_BANDS, _COARSE).permute(0, 3, 1, 2)
        middle = middle + unfold(self.up_middle(coarse), _FINE, NUM_BANDS // 4)
        middle = middle + self.mend(middle, memory)
        fine = torch.relu_(self.narrow(fine) + unfold(self.up_fine(middle), _FINE // 2, NUM_BANDS // 2))
        logits = unfold(self.leave(fine), NUM_GAINS, NUM_BANDS).float()
        return logits + 1 + self.trust * planes[:, DNA_GAIN : DNA_GAIN + 1], self.voice(summary)[..., 0].float()


def start_from(network: nn.Module, weights: dict[str, Tensor]) -> None:
    """Weights that the other network lacks begin at zero: a causal one's view ahead, version 1's later planes."""
    for name, tensor in network.state_dict().items():
        if name in weights:
            given = weights[name]
            shared = tuple(slice(min(sizes)) for sizes in zip(tensor.shape, given.shape, strict=True))
            tensor.zero_()[shared] = given[shared]
