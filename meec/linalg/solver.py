"""The choice of linear solver: a factorisation where it fits in memory, else multigrid."""

from __future__ import annotations

from contextlib import suppress
from itertools import combinations
from typing import Any, Protocol

import numpy as np
from scipy.sparse.linalg import gmres, splu

from meec.errors import SolveError
from meec.linalg.compiled import compiled
from meec.linalg.frontal import LU, Cholesky
from meec.linalg.pattern import BlockMatrix, Pattern

FACTOR_BYTES = 2.5e9  # the largest factor kept; the fronts need about as much again
SYMMETRIC = 1e-6
SMALL = {1: np.inf, 2: 6000, 3: 1500}  # unknowns, by dimension, up to which SuperLU is the faster
DENSE = 3000  # operations for each entry, above which refinement is cheap beside the factorisation


class Solver(Protocol):
    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray: ...


def factor_fits(pattern: Pattern, block: int, triangles: float) -> bool:
    return 8 * triangles * block**2 * pattern.dissection(block).fill <= FACTOR_BYTES


def solver_for(matrix: BlockMatrix) -> Solver:
    pattern, block = matrix.pattern, matrix.block
    exact = pattern.cells is not None and _asymmetry(matrix) < 1e-13
    dense = block**3 * pattern.dissection(block).work > DENSE * matrix.blocks.size
    if exact and factor_fits(pattern, block, 0.5):
        with suppress(SolveError):
            return Refined(matrix, exact) if dense else Cholesky(matrix)
    if not factor_fits(pattern, block, 2):
        # In the plane a factorisation stays the quicker, and in single precision it is half the size.
        plane = pattern.points.shape[1] == 2 and dense and factor_fits(pattern, block, 1)
        return Refined(matrix) if plane else Multigrid(matrix)
    return Refined(matrix) if dense else LU(matrix)


def reused_solver(matrix: BlockMatrix) -> Solver:
    """For many solves in a row, each of which costs the fronts of a small matrix more in calls than in sums."""
    unknowns, d = len(matrix.pattern.points) * matrix.block, matrix.pattern.points.shape[1]
    return Small(matrix) if unknowns <= SMALL[d] else solver_for(matrix)


class Small:
    def __init__(self, matrix: BlockMatrix) -> None:
        entries = matrix.to_scipy().tocsc()
        entries.eliminate_zeros()
        try:
            self.factor = splu(entries, "MMD_AT_PLUS_A", 1e-3, options={"SymmetricMode": True})
        except RuntimeError:
            raise SolveError("The operator is singular.") from None

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        flat = rhs.reshape(self.factor.shape[0], -1)
        return np.ascontiguousarray(self.factor.solve(flat, "T" if transposed else "N")).reshape(rhs.shape)


def rough(solver: Solver) -> Solver:
    """One that is good for three digits."""
    return solver.factor if isinstance(solver, Refined) and solver.loss < 1e-3 else solver


def rigid_motions(points: np.ndarray, components: int) -> np.ndarray:
    """(N, F, M): the fields that a law of the gradient, or of the strain, does not resist."""
    modes = [np.broadcast_to(unit, (len(points), components)) for unit in np.eye(components)]
    centred = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    for a, b in combinations(range(components * (components == points.shape[1])), 2):
        turn = np.zeros_like(points)
        turn[:, a], turn[:, b] = -centred[:, b], centred[:, a]
        modes.append(turn)
    return np.stack(modes, axis=-1)


def _asymmetry(matrix: BlockMatrix) -> float:
    return float(_skew(np.ascontiguousarray(matrix.blocks), matrix.pattern.mirror))


@compiled(error_model="numpy")
def _skew(blocks: np.ndarray, mirror: np.ndarray) -> float:
    skew = size = 0.0
    for entry in range(0, len(blocks), 1 + len(blocks) // 200_000):
        for i in range(blocks.shape[1]):
            for j in range(blocks.shape[1]):
                skew += abs(blocks[entry, i, j] - blocks[mirror[entry], j, i])
                size += abs(blocks[entry, i, j])
    return skew / size


def _factor(matrix: BlockMatrix, symmetric: bool, precision: type) -> LU | Cholesky:
    if symmetric:
        with suppress(SolveError):
            return Cholesky(matrix, precision)
    return LU(matrix, precision)


class Refined:
    """A factorisation in single precision, at half the cost, refined to double. In double if that does not converge."""

    def __init__(self, matrix: BlockMatrix, symmetric: bool = False) -> None:
        self.matrix, self.operator, self.symmetric = matrix, matrix.to_scipy(), symmetric
        self.factor: LU | Cholesky
        self.loss = 1.0  # the share of an error that the latest refinement left
        if not symmetric:
            # On the complex, a law with an energy is as symmetric as the moments are exact. Refinement does the rest.
            self.factor = _factor(matrix, _asymmetry(matrix) < SYMMETRIC, np.float32)
            return
        try:
            self.factor = Cholesky(matrix, np.float32)
        except SolveError:  # a thin part
            self.factor = Cholesky(matrix)

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        if self.factor.precision is np.float32:
            operator = self.operator.T if transposed else self.operator
            x, residual, previous = np.zeros_like(rhs), rhs, np.inf
            while (scale := np.abs(residual).max()) != 0:  # a NaN must not pass for convergence
                step = scale * self.factor.solve(residual / scale, transposed)
                x, size = x + step, np.abs(step).max()
                if not size < previous / 4:
                    del self.factor  # makes room
                    self.factor = _factor(self.matrix, self.symmetric, np.float64)
                    break
                if previous < np.inf:
                    self.loss = size / previous
                    if min(100 * self.loss, 1) * size <= 1e-9 * np.abs(x).max():
                        return x
                residual = rhs - (operator @ x.reshape(operator.shape[0], -1)).reshape(rhs.shape)
                previous = size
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
        operator.indptr = operator.indptr.astype(np.int32)
        operator.indices = operator.indices.astype(np.int32)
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
