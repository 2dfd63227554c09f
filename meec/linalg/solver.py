"""The choice of linear solver: a factorisation where it fits in memory, else multigrid."""

from __future__ import annotations

from contextlib import suppress
from itertools import combinations
from typing import Any, Protocol

import numpy as np
from scipy.sparse.linalg import gmres

from meec.errors import SolveError
from meec.linalg.frontal import LU, Cholesky
from meec.linalg.pattern import BlockMatrix, Pattern

FACTOR_BYTES = 2.5e9  # the largest factor kept; the fronts need about as much again
SYMMETRIC = 1e-6
DENSE = 3000  # operations for each entry, above which refinement is cheap beside the factorisation


class Solver(Protocol):
    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray: ...


def factor_fits(pattern: Pattern, block: int, triangles: int) -> bool:
    return 8 * triangles * block**2 * pattern.dissection(block).fill <= FACTOR_BYTES


def solver_for(matrix: BlockMatrix) -> Solver:
    if not factor_fits(matrix.pattern, matrix.block, 2):
        return Multigrid(matrix)
    work = matrix.block**3 * matrix.pattern.dissection(matrix.block).work
    return Refined(matrix) if work > DENSE * matrix.blocks.size else LU(matrix)


def rigid_motions(points: np.ndarray, components: int) -> np.ndarray:
    """(N, F, M): the fields that a law of the gradient, or of the strain, does not resist."""
    modes = [np.broadcast_to(unit, (len(points), components)) for unit in np.eye(components)]
    centred = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    for a, b in combinations(range(components), 2):
        turn = np.zeros_like(points)
        turn[:, a], turn[:, b] = -centred[:, b], centred[:, a]
        modes.append(turn)
    return np.stack(modes, axis=-1)


def _single(matrix: BlockMatrix) -> LU | Cholesky:
    """A law with an energy has a Jacobian as symmetric as the moments are exact. Refinement does the rest."""
    own = matrix.blocks[: matrix.pattern.starts[len(matrix.pattern.points) // 8]]  # a sample of the rows
    if (
        np.abs(own - matrix.blocks[matrix.pattern.mirror[: len(own)]].mT).sum()
        < SYMMETRIC * np.abs(own).sum()
    ):
        with suppress(SolveError):
            return Cholesky(matrix, np.float32)
    return LU(matrix, np.float32)


class Refined:
    """A factorisation in single precision, at half the cost, refined to double. In double if that does not converge."""

    def __init__(self, matrix: BlockMatrix) -> None:
        self.matrix, self.operator = matrix, matrix.to_scipy()
        self.factor = _single(matrix)

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        if self.factor.precision is np.float32:
            operator = self.operator.T if transposed else self.operator
            x, residual, previous = np.zeros_like(rhs), rhs, np.inf
            while (scale := np.abs(residual).max()) > 0:
                step = scale * self.factor.solve(residual / scale, transposed).astype(np.float64)
                x, size = x + step, np.abs(step).max()
                if not size < previous / 4:
                    self.factor = LU(self.matrix)
                    break
                if size <= 1e-9 * np.abs(x).max():
                    return x
                residual, previous = (
                    rhs - (operator @ x.reshape(operator.shape[0], -1)).reshape(rhs.shape),
                    size,
                )
            else:
                return x
        return self.factor.solve(rhs, transposed)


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
