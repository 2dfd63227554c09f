"""Keeps MEEC-Net's law for a vector field monotone while it trains.

The best edge law for elasticity has almost no stiffness across the edge, so the network comes to cancel
the background diffusion there. Where it overshoots, the paper's stability assumption fails: the balance
has several solutions and Newton stalls. A penalty on negative stiffness holds it on the right side.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

LEAST = 0.05  # stiffness, in units of the background
PROBE = 0.05  # the change in slope over which it is measured
WEIGHT = 4.0  # on thin parts the loss pulls towards softness as hard as a weight of one pushes back


def softness(density: Callable[[Tensor], Tensor], slopes: Tensor) -> Tensor:
    """By how much the least stiffness of `density`, (E, F) -> (E, F), falls short near `slopes`, on average."""
    base = density(slopes)
    stiffness = (
        torch.stack([density(slopes + PROBE * unit) - base for unit in torch.eye(slopes.shape[1])], 2) / PROBE
    )
    least = torch.linalg.eigvalsh((stiffness + stiffness.mT) / 2)[:, 0]
    return WEIGHT * (LEAST - least).clamp_min(0).mean()


class _Penalised(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, field: Tensor, penalty: Tensor) -> Tensor:
        return field.clone()

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        return gradient, gradient.new_ones(())


def penalised(field: Tensor, penalty: Tensor) -> Tensor:
    """`field`, such that the gradient of a loss made from it is that of the loss plus `penalty`."""
    return _Penalised.apply(field, penalty)
