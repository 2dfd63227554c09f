"""The balance at one guess of the field: what a nonlinear solver works with."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from meec.linalg.pattern import BlockMatrix, Pattern
from meec.solve.conditions import Conditions
from meec.solve.points import PointSpace


class State:
    """-div(sigma) - r - load, integrated at each node. Whatever the law, the flux's part sums to zero."""

    diagonal: np.ndarray  # (n, F) of the Jacobian at the free unknowns, once that is factorised

    def __init__(self, conditions: Conditions, field: Tensor, internal: Tensor, size: Tensor) -> None:
        """`internal` (n, F) is the law's part, and `size` the norm of the terms that were summed to make it."""
        self.conditions = conditions
        self.field = field  # (n, F)
        self.balance = internal - conditions.inflow(field)  # (n, F)
        self.residual = np.where(conditions.held, 0.0, self.balance.detach().numpy())
        self.size = scale = float(torch.hypot(size.detach(), conditions.load.detach().norm()))
        self.norm = float(torch.from_numpy(self.residual).norm())
        self.error = self.norm / scale if scale else 0.0

    def bare(self) -> State:
        """What Newton's method needs of it beside its factors, without the law's graph."""
        bare = State(self.conditions, self.field.detach(), self.balance.detach(), torch.ones(()))
        bare.diagonal = self.diagonal
        return bare

    def jacobian(self) -> BlockMatrix:
        matrix = self.conditions.exchanging(self.stiffness())
        for pressure in self.conditions.following:
            matrix = pressure.stiffened(matrix, self.field)
        return matrix

    def stiffness(self) -> BlockMatrix:
        """The derivative of the law's part."""
        raise NotImplementedError

    def sensitivity(self, weights: Sequence[Tensor]) -> np.ndarray:
        """(n, F, P) the residual's derivative by `weights`, of which the law used a copy at each site."""
        raise NotImplementedError

    def coupling(self, value: Tensor, gradient: Tensor) -> list[tuple[Pattern, np.ndarray]]:
        """(Z, F) the derivative by each of the G components of another field, which the law read at the sites."""
        raise NotImplementedError

    def diffusivity(self) -> np.ndarray:
        """A positive coefficient whose Laplacian on the space resembles the Jacobian."""
        raise NotImplementedError

    def flux(self) -> Tensor:
        """(S, F, d) sigma at the sites."""
        raise NotImplementedError

    def reported(self) -> tuple[Tensor, Tensor | None]:
        """The flux per deformed area, and (S,) the stress across the plane where the geometry fixes it."""
        return self.flux(), None


class ComplexState(State):
    """d0^T (a F): what leaves one end of an edge reaches the other."""

    def __init__(
        self, conditions: Conditions, field: Tensor, cochain: Tensor, made: Tensor | float = 0.0
    ) -> None:
        self.cochain = cochain  # (E, F) the integral of the flux along each edge
        assert isinstance(conditions.space, PointSpace)
        self.space, self.areas = conditions.space, conditions.space.areas
        carried = self.areas[:, None] * cochain
        super().__init__(
            conditions,
            field,
            conditions.complex.graph.gather(-carried, carried) - made,
            carried.detach().norm(),
        )

    def flux(self) -> Tensor:
        return self.conditions.complex.gradient(self.cochain)


Evaluate = Callable[[Tensor], State]
