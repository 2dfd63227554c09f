"""The balance for a law that gives each edge's flux from the values at its two ends."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from meec.linalg.pattern import BlockMatrix
from meec.spaces.complex.state import ComplexState
from meec.spaces.space import Conditions

# The field at the tails and at the heads (E, F) -> the cochain (E, F)
EdgeLaw = Callable[[Tensor, Tensor], Tensor]

LEAST_DIFFUSIVITY = 0.2


class EdgeState(ComplexState):
    """The balance is differentiable in the law's weights, and with `tracked` in the field too."""

    @torch.enable_grad()
    def __init__(self, conditions: Conditions, law: EdgeLaw, field: Tensor, tracked: bool = False) -> None:
        self.ends = conditions.complex.graph.ends(field)
        if not tracked:
            self.ends = self.ends[0].requires_grad_(), self.ends[1].requires_grad_()
        super().__init__(conditions, field, law(*self.ends))

    def stiffness(self) -> BlockMatrix:
        complex = self.conditions.complex
        areas = self.areas.detach().numpy()[:, None, None]
        return complex.graph.jacobian(*(areas * slopes for slopes in self._slopes()))

    def diffusivity(self) -> np.ndarray:
        by_tail, by_head = self._slopes()
        return np.maximum(np.einsum("eff->e", by_head - by_tail) / (2 * by_tail.shape[1]), LEAST_DIFFUSIVITY)

    @torch.enable_grad()
    def _slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """(E, F, F) by each end. Edges are independent, so one backward pass serves a component."""
        rows = [
            torch.autograd.grad(part.sum(), self.ends, retain_graph=True)
            for part in self.cochain.unbind(dim=1)
        ]
        by_tail, by_head = (torch.stack(slopes, dim=1).numpy() for slopes in zip(*rows, strict=True))
        return by_tail, by_head
