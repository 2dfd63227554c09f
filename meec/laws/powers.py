"""A factor on MEEC-Net's whole flux: each positive parameter to a learned power."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

GAIN = 20.0  # an exponent must outrun the network, which would otherwise imitate it


class Powers(torch.nn.Module):
    """exp(w . log p), from w = 0. Unlike a tanh network, it does not level off past the training range."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self.weights = torch.nn.Parameter(torch.zeros(count, dtype=torch.float32))

    @property
    def exponents(self) -> Tensor:
        return GAIN * self.weights.to("cpu", torch.float64)

    def forward(self, logarithms: Sequence[Tensor]) -> Tensor:
        """(E, 1), from each parameter's (E,) logarithm on the edges."""
        return (torch.stack(list(logarithms), dim=1) @ self.exponents).exp()[:, None]
