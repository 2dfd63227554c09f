"""A pressure at finite strain: it acts on the deformed surface, whose area vector is cof(F) N dA."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from meec import xp
from meec.laws.derivatives import derivatives
from meec.linalg.pattern import BlockMatrix
from meec.linalg.triplets import Triplets
from meec.xp import Array, like, to_numpy


@dataclass(frozen=True, eq=False)
class Follower:
    """What the pressure at M sites adds to its load on the part at rest."""

    reading: Triplets  # (M (1 + d), n): a nodal value to its value and gradient at each site
    thrust: Array  # (M, d) p N dA
    hoops: Array  # (M,) one over the radius in a ring, else zero
    unit: float  # the length that one of the field stands for
    surface: int = 0  # on cells, which of the space's surfaces
    facets: np.ndarray | None = None  # and which of its facets

    def __mul__(self, share: float) -> Follower:
        return replace(self, thrust=self.thrust * share)

    def forces(self, field: Array) -> Array:
        """(M, d)"""
        return self._forces(self._jets(field))

    def load(self, field: Array) -> Array:
        """(n, d)"""
        return Triplets(*self._tests, len(field)) @ self.forces(field)

    @cached_property
    @xp.tracking()
    def _tests(self) -> tuple[np.ndarray, np.ndarray, Array]:
        """The rows of `reading` that give values, transposed."""
        site, part = np.divmod(self.reading.rows, 1 + self.thrust.shape[1])
        own = np.flatnonzero(part == 0)
        return self.reading.columns[own], site[own], self.reading.values[own]

    @xp.tracking()
    def stiffened(self, matrix: BlockMatrix, field: Array) -> BlockMatrix:
        """`matrix` less the load's derivative, in place."""
        jets, (count, d) = xp.watch(xp.detach(self._jets(field))), field.shape
        table = derivatives([self._forces(jets)], [jets]).reshape(-1, d, 1 + d, d)
        places = self.reading.rows, self.reading.columns
        reading = sp.csr_array((to_numpy(self.reading.values), places), (self.reading.height, count))
        parts = [sp.kron(reading[m :: 1 + d], np.eye(d), "csr") for m in range(1 + d)]
        sites = np.arange(len(table) + 1)
        slopes = sum(sp.bsr_array((table[:, :, m], sites[:-1], sites)) @ part for m, part in enumerate(parts))
        blocks = sp.bsr_array(parts[0].T @ slopes, blocksize=(d, d))
        return matrix.add(np.repeat(np.arange(count), np.diff(blocks.indptr)), blocks.indices, -blocks.data)

    def _jets(self, field: Array) -> Array:
        return (self.reading @ field).reshape(len(self.thrust), -1, field.shape[1])

    def _forces(self, jets: Array) -> Array:
        d = jets.shape[2]
        tangents = xp.eye(jets, d) + self.unit * jets[:, 1:]  # (M, j, i): the image of each axis
        if d == 2:
            cofactors = xp.flip(tangents, (1, 2)) * like(tangents, np.array([[1, -1], [-1, 1]]))
        else:
            cofactors = xp.cross(xp.roll(tangents, -1, 1), xp.roll(tangents, -2, 1))
        ring = 1 + self.unit * jets[:, 0, 0] * self.hoops
        return self.thrust - ring[:, None] * (self.thrust[:, :, None] * cofactors).sum(axis=1)


def curvatures(radii: Array, ring: bool) -> Array:
    return ring / xp.where(radii > 0, radii, np.inf)
