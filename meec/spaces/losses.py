"""An outflow through the boundary that is not linear in the field: radiation, or a film that depends on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meec import xp
from meec.laws.scales import Scales
from meec.linalg.pattern import BlockMatrix
from meec.xp import Array, to_numpy

PLAIN = Scales()


@dataclass(frozen=True, eq=False)
class Loss:
    """`coefficient outflow(u, ambient)` per area, at q sites on each of M facets or points."""

    nodes: np.ndarray  # (M, k)
    table: Array  # (q, k) their functions at the sites
    areas: Array  # (M, q)
    coefficient: Array  # (M, q)
    ambient: Array  # (M, q)
    outflow: Callable[[Array, Array], Array]  # in the user's units
    units: Scales = PLAIN  # those of the field that it reads, and of the load that it gives
    surface: int = 0  # on cells, which of the space's surfaces
    facets: np.ndarray | None = None  # and which of its facets

    def scaled(self, units: Scales) -> Loss:
        return replace(self, units=units)

    def sited(self, field: Array) -> Array:
        """(M, q) of an (n, 1) field."""
        return field[self.nodes, 0] @ self.table.T

    def inflow(self, sited: Array) -> Array:
        """(M, q) per area."""
        units = self.units
        return (
            self.outflow(units.offset + units.amplitude * sited, self.ambient)
            * self.coefficient
            / -units.load
        )

    def load(self, field: Array) -> Array:
        """(n, 1)"""
        local = (self.areas * self.inflow(self.sited(field))) @ self.table
        return xp.scatter(local.reshape(-1, 1), self.nodes.ravel(), len(field))

    @xp.tracking()
    def film(self, field: Array) -> Array:
        """(M, q) the outflow's slope."""
        sited = xp.watch(xp.detach(self.sited(xp.detach(field))))
        return -xp.slope(self.inflow(sited), sited)

    def stiffened(self, matrix: BlockMatrix, field: Array) -> BlockMatrix:
        """`matrix` less the load's derivative, in place."""
        local = xp.einsum("mq,qa,qb->mab", xp.detach(self.areas) * self.film(field), self.table, self.table)
        matrix.add_cells(self.nodes, to_numpy(local)[:, :, None, None, :])
        return matrix
