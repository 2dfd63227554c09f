"""What passes between two joined faces: a conductance times the jump of the field, read in a few weighted means.

A bond is such a conductance too, so far above the material's own that its jump shows in no result. That locks nothing,
since there are only as many means as one side has nodes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from meec import xp
from meec.linalg.pattern import BlockMatrix, Pattern
from meec.linalg.triplets import Triplets
from meec.xp import Array

# A bond conducts this many times as well as the part's whole length. More leaves less of a jump, and fewer digits.
BOND = 1e8


@dataclass(frozen=True, eq=False)
class Seam:
    jump: sp.csr_array  # (M, n): from the nodes to the mean jump around each of M nodes of one side
    areas: np.ndarray  # (M,) that each stands for
    faces: np.ndarray  # the nodes on either face

    @cached_property
    def reading(self) -> Triplets:
        return Triplets.of(self.jump)

    @cached_property
    def spreading(self) -> Triplets:
        return Triplets.of(sp.csr_array(self.jump.T * self.areas))

    @cached_property
    def matrix(self) -> sp.coo_array:
        """(n, n) under a conductance of one."""
        return sp.coo_array((self.jump.T * self.areas) @ self.jump)

    def beside(self, fixed: np.ndarray) -> Seam:
        """Where both sides are `fixed` a mean can move nothing, and would bind the rest. Its neighbours take it in."""
        own, opposite = self.jump.argmax(axis=1), self.jump.argmin(axis=1)
        if not (idle := fixed[own] & fixed[opposite]).any():
            return self
        near = sp.csr_array(abs(self.jump[~idle][:, own[idle]]))
        shares = near / np.maximum(near.sum(axis=0), 1e-300)
        weighted = sp.csr_array(sp.diags_array(self.areas) @ self.jump)
        areas = self.areas[~idle] + shares @ self.areas[idle]
        jump = sp.diags_array(1 / areas) @ (weighted[~idle] + shares @ weighted[idle])
        return Seam(sp.csr_array(jump), areas, self.faces)


@dataclass(frozen=True, eq=False)
class Joint:
    seams: Sequence[Seam]  # for each component of the field
    conductance: Array | None  # None for a bond

    def scaled(self, gain: float) -> Joint:
        return self if self.conductance is None else replace(self, conductance=self.conductance * gain)

    def passed(self, field: Array, conductance: Array | float) -> Array:
        """(n, F) what leaves each node."""
        columns = [seam.spreading @ (seam.reading @ x) for seam, x in zip(self.seams, field.T, strict=True)]
        return conductance * xp.stack(columns, axis=1)

    def stiffened(self, matrix: BlockMatrix, conductance: float) -> BlockMatrix:
        """`matrix` with the derivative of that, in place."""
        for seam, unit in zip(self.seams, np.eye(matrix.block), strict=True):
            own = seam.matrix
            matrix.add(own.row, own.col, conductance * own.data[:, None, None] * np.diag(unit))
        return matrix


@dataclass(frozen=True, eq=False)
class Links:
    """The nodes that the seams of all a part's fields couple, beyond their neighbours."""

    groups: sp.csr_array  # (M, n) bool
    wider: dict[Pattern, Pattern] = field(default_factory=dict)

    @classmethod
    def of(cls, seams: Sequence[Seam]) -> Links:
        return cls(sp.csr_array(sp.vstack([seam.jump != 0 for seam in seams])))

    def widened(self, matrix: BlockMatrix) -> BlockMatrix:
        """A copy with room for them."""
        narrow = matrix.pattern
        if narrow not in self.wider:
            self.wider[narrow] = narrow.joining(self.groups)
        blocks = np.zeros((len((pattern := self.wider[narrow]).columns), *matrix.blocks.shape[1:]))
        blocks[pattern.places(narrow)] = matrix.blocks
        return BlockMatrix(pattern, blocks)
