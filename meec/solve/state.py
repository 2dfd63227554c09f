"""The balance d0^T (a F) = load at one guess of the field: what a nonlinear solver works with."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from meec.linalg.pattern import BlockMatrix
from meec.solve.conditions import Conditions


class State:
    """Whatever the law, what leaves one end of an edge reaches the other: conservation is exact."""

    def __init__(self, conditions: Conditions, field: Tensor, cochain: Tensor) -> None:
        self.conditions = conditions
        self.field = field  # (N, F)
        self.cochain = cochain  # (E, F) the integral of the flux along each edge
        carried = conditions.complex.areas[:, None] * cochain
        self.balance = conditions.complex.graph.gather(-carried, carried) - conditions.load  # (N, F)
        self.residual = np.where(conditions.held, 0.0, self.balance.detach().numpy())
        size = float(torch.hypot(carried.detach().norm(), conditions.load.detach().norm()))
        self.norm = float(torch.from_numpy(self.residual).norm())
        self.error = self.norm / size if size else 0.0

    def jacobian(self) -> BlockMatrix:
        raise NotImplementedError

    def diffusivity(self) -> np.ndarray:
        """(E,) a positive coefficient whose Laplacian resembles the Jacobian."""
        raise NotImplementedError

    def flux(self) -> Tensor:
        """(N, F, d) sigma at the points."""
        return self.conditions.complex.gradient(self.cochain)


Evaluate = Callable[[Tensor], State]
