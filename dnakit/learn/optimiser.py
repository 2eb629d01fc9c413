"""Muon for the hidden layers' matrices, and AdamW for the rest. It learns much faster than AdamW alone."""

from typing import Any

import torch
from torch import Tensor, nn

_LEAST_SIDE = 16  # a thinner matrix is an input or output layer, whose directions should not all move alike
_WEIGHT_DECAY = 0.05


def _as_matrix(weights: Tensor) -> Tensor:
    """Of a convolution with its channels last, this is a view."""
    return weights.permute(0, 2, 3, 1).flatten(1) if weights.ndim == 4 else weights


class Optimiser:
    def __init__(self, network: nn.Module) -> None:
        self._network, self._views, others = network, list[tuple[Tensor, Tensor]](), []
        for weights in network.parameters():
            if weights.ndim > 1 and min(_as_matrix(weights).shape) >= _LEAST_SIDE:
                self._views.append((weights, _as_matrix(weights.detach())))
            else:
                others.append(weights)
        matrices = [view for _, view in self._views]
        self._parts = [
            torch.optim.Muon(matrices, weight_decay=_WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0.01, fused=True),
        ]

    def descend(self, loss: Tensor, rate: float) -> None:
        self._network.zero_grad()
        loss.backward()
        if not torch.isfinite(nn.utils.clip_grad_norm_(self._network.parameters(), 0.2)):
            return
        for weights, view in self._views:
            view.grad = None if weights.grad is None else _as_matrix(weights.grad)
        for part in self._parts:
            part.param_groups[0]["lr"] = rate
            part.step()

    def state_dict(self) -> list[dict[str, Any]]:
        return [part.state_dict() for part in self._parts]

    def load_state_dict(self, states: list[dict[str, Any]]) -> None:
        for part, state in zip(self._parts, states, strict=True):
            part.load_state_dict(state)
