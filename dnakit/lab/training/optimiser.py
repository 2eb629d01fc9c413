"""Muon for the hidden layers' matrices, and AdamW for the rest. It learns much faster than AdamW alone.

PyTorch's own Muon always works in bfloat16, which doubles the time of a step on a processor that lacks it.
"""

from typing import Any

import torch
from torch import Tensor, nn

_LEAST_SIDE = 16  # a thinner matrix is an input or output layer, whose directions should not all move alike
_WEIGHT_DECAY = 0.05
_MOMENTUM = 0.95
# Keller Jordan's polynomial. Five rounds of it take every singular value to about 1.
_LINEAR = 3.4445
_CUBIC = -4.775
_QUINTIC = 2.0315
_ADAM_RMS = 0.2  # the usual size of AdamW's update, so that one learning rate serves both


def _as_matrix(weights: Tensor) -> Tensor:
    """Of a convolution with its channels last, this is a view."""
    return weights.permute(0, 2, 3, 1).flatten(1) if weights.ndim == 4 else weights


def orthogonalised(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = _LINEAR * matrix + (_CUBIC * gram + _QUINTIC * gram @ gram) @ matrix
    return matrix


class Optimiser:
    def __init__(self, network: nn.Module, precision: torch.dtype) -> None:
        self._network = network
        self._precision = precision
        self._matrices: list[Tensor] = []
        others: list[Tensor] = []
        for weights in network.parameters():
            hidden = weights.ndim > 1 and min(_as_matrix(weights).shape) >= _LEAST_SIDE
            (self._matrices if hidden else others).append(weights)
        self._momenta = [weights.new_zeros(_as_matrix(weights).shape) for weights in self._matrices]
        self._adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01, fused=True)

    def descend(self, loss: Tensor, rate: float) -> None:
        self._network.zero_grad()
        loss.backward()
        if not torch.isfinite(nn.utils.clip_grad_norm_(self._network.parameters(), 0.2)):
            return
        for weights, momentum in zip(self._matrices, self._momenta, strict=True):
            if weights.grad is None:  # it had no part in this step
                continue
            gradient = _as_matrix(weights.grad)
            ahead = gradient.lerp(momentum.lerp_(gradient, 1 - _MOMENTUM), _MOMENTUM)
            step = orthogonalised(ahead.to(self._precision)) * (rate * _ADAM_RMS * max(ahead.shape) ** 0.5)
            _as_matrix(weights.detach()).mul_(1 - rate * _WEIGHT_DECAY).sub_(step)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()

    def state_dict(self) -> dict[str, Any]:
        return {"momenta": self._momenta, "adam": self._adam.state_dict()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._momenta = state["momenta"]
        self._adam.load_state_dict(state["adam"])
