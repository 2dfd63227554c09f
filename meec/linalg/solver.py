"""The choice of linear solver: a factorisation where it fits in memory, else multigrid."""

from __future__ import annotations

from itertools import combinations
from typing import Any, Protocol

import numpy as np
from scipy.sparse.linalg import gmres

from meec.errors import SolveError
from meec.linalg.frontal import LU
from meec.linalg.pattern import BlockMatrix, Pattern

FACTOR_BYTES = 2.5e9  # the largest factor kept; the fronts need about as much again


class Solver(Protocol):
    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray: ...


def factor_fits(pattern: Pattern, block: int, triangles: int) -> bool:
    return 8 * triangles * block**2 * pattern.dissection(block).fill <= FACTOR_BYTES


def solver_for(matrix: BlockMatrix) -> Solver:
    return LU(matrix) if factor_fits(matrix.pattern, matrix.block, 2) else Multigrid(matrix)


def rigid_motions(points: np.ndarray, components: int) -> np.ndarray:
    """(N, F, M): the fields that a law of the gradient, or of the strain, does not resist."""
    modes = [np.broadcast_to(unit, (len(points), components)) for unit in np.eye(components)]
    centred = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    for a, b in combinations(range(components), 2):
        turn = np.zeros_like(points)
        turn[:, a], turn[:, b] = -centred[:, b], centred[:, a]
        modes.append(turn)
    return np.stack(modes, axis=-1)


class Multigrid:
    """GMRES under smoothed aggregation."""

    def __init__(self, matrix: BlockMatrix) -> None:
        self.matrix = matrix
        self.prepared: dict[bool, tuple[Any, Any]] = {}

    def _prepare(self, transposed: bool) -> tuple[Any, Any]:
        import pyamg

        operator = (self.matrix.transposed() if transposed else self.matrix).to_scipy()
        operator.indptr, operator.indices = (
            operator.indptr.astype(np.int32),
            operator.indices.astype(np.int32),
        )
        if self.matrix.block == 1:
            operator = operator.tocsr()
        modes = rigid_motions(self.matrix.pattern.points, self.matrix.block).reshape(operator.shape[0], -1)
        levels = pyamg.smoothed_aggregation_solver(operator, B=modes, improve_candidates=None, max_coarse=300)
        return operator, levels.aspreconditioner()

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        if transposed not in self.prepared:
            self.prepared[transposed] = self._prepare(transposed)
        operator, preconditioner = self.prepared[transposed]
        solutions = []
        for column in rhs.reshape(operator.shape[0], -1).T:
            x, failed = gmres(operator, column, rtol=1e-9, restart=100, maxiter=10, M=preconditioner)
            if failed:
                raise SolveError("GMRES did not converge in 1,000 iterations.")
            solutions.append(x)
        return np.stack(solutions, axis=-1).reshape(rhs.shape)
