"""Gradients of a root by the implicit function theorem."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

Adjoint = Callable[[np.ndarray], np.ndarray]  # b -> J^-T b


class _Root(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, residual: Tensor, root: Tensor, adjoint: Adjoint) -> Tensor:
        ctx.adjoint = adjoint
        return root.detach().clone()

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return -torch.from_numpy(ctx.adjoint(gradient.contiguous().numpy())), None, None


def implicit(root: Tensor, residual: Tensor, adjoint: Adjoint) -> Tensor:
    """`root` with the derivative -J^-1 d(residual), where `residual` was evaluated at the detached root."""
    return _Root.apply(residual, root.detach(), adjoint)
