"""The balance on the complex, whatever gives the flux along its edges."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from meec.linalg.small import norm
from meec.spaces.complex.lumped import Lumped
from meec.spaces.space import Conditions, State


class ComplexState(State):
    """d0^T (a F): what leaves one end of an edge reaches the other."""

    def __init__(
        self, conditions: Conditions, field: Tensor, cochain: Tensor, made: Tensor | float = 0.0
    ) -> None:
        self.cochain = cochain  # (E, F) the integral of the flux along each edge
        assert isinstance(conditions.space, Lumped)
        self.space, self.areas = conditions.space, conditions.space.areas
        carried = self.areas[:, None] * cochain
        super().__init__(
            conditions,
            field,
            conditions.complex.graph.gather(-carried, carried) - made,
            norm(carried),
        )

    def flux(self) -> Tensor:
        return self.conditions.complex.gradient(self.cochain)

    @torch.no_grad()
    def defect(self) -> tuple[np.ndarray, np.ndarray]:
        """(N, F) what the balance would lack if each edge carried the mean of the flux at its ends, and its energy."""
        complex, rest = self.space.complex, self._lacking()
        carried = self.areas[:, None] * rest
        energy = (carried * rest).sum(dim=1).abs()
        return (
            complex.graph.gather(-carried, carried).numpy() * ~self.conditions.held,
            complex.graph.gather(energy, energy).numpy(),
        )

    def _lacking(self) -> Tensor:
        return self.space.complex.integral(self.flux()) - self.cochain
