"""An outflow through the boundary that is not linear in the field: radiation, or a film that depends on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from meec.laws.scales import Scales
from meec.linalg.pattern import BlockMatrix

PLAIN = Scales()


@dataclass(frozen=True, eq=False)
class Loss:
    """`coefficient outflow(u, ambient)` per area, at q sites on each of M facets or points."""

    nodes: np.ndarray  # (M, k)
    table: Tensor  # (q, k) their functions at the sites
    areas: Tensor  # (M, q)
    coefficient: Tensor  # (M, q)
    ambient: Tensor  # (M, q)
    outflow: Callable[[Tensor, Tensor], Tensor]  # in the user's units
    units: Scales = PLAIN  # those of the field that it reads, and of the load that it gives
    surface: int = 0  # on cells, which of the space's surfaces
    facets: np.ndarray | None = None  # and which of its facets

    def scaled(self, units: Scales) -> Loss:
        return replace(self, units=units)

    def sited(self, field: Tensor) -> Tensor:
        """(M, q) of an (n, 1) field."""
        return field[self._index, 0] @ self.table.T

    def inflow(self, sited: Tensor) -> Tensor:
        """(M, q) per area."""
        units = self.units
        return (
            self.outflow(units.offset + units.amplitude * sited, self.ambient)
            * self.coefficient
            / -units.load
        )

    def load(self, field: Tensor) -> Tensor:
        """(n, 1)"""
        local = (self.areas * self.inflow(self.sited(field))) @ self.table
        return torch.zeros_like(field).index_add(0, self._index.ravel(), local.reshape(-1, 1))

    @torch.enable_grad()
    def film(self, field: Tensor) -> Tensor:
        """(M, q) the outflow's slope."""
        sited = self.sited(field.detach()).detach().requires_grad_()
        return -torch.autograd.grad(self.inflow(sited).sum(), sited)[0]

    def stiffened(self, matrix: BlockMatrix, field: Tensor) -> BlockMatrix:
        """`matrix` less the load's derivative, in place."""
        local = torch.einsum("mq,qa,qb->mab", self.areas.detach() * self.film(field), self.table, self.table)
        matrix.add_cells(self.nodes, local.numpy()[:, :, None, None, :])
        return matrix

    @cached_property
    def _index(self) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(self.nodes))
