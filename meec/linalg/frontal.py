"""Multifrontal LU and Cholesky: dense LAPACK on the fronts of a nested dissection.

Meshfree stencils are wide, so nearly all the work lies in dense blocks, where SciPy's SuperLU is
half as fast (tests/bench/library.py). The supernodal libraries that would serve do not
install by pip on every platform.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from meec.errors import SolveError
from meec.linalg.compiled import compiled
from meec.linalg.pattern import BlockMatrix


class _Fronts:
    """Assembles each front from the matrix and from the updates that its children left."""

    def __init__(self, matrix: BlockMatrix, precision: type = np.float64) -> None:
        self.block, self.precision = matrix.block, precision
        self.tree = matrix.pattern.dissection(self.block)
        self.steps: list[tuple[slice, np.ndarray, tuple[np.ndarray, ...]]] = []

    def _factor(self, matrix: BlockMatrix, lower_only: bool) -> None:
        pattern, tree, block = matrix.pattern, self.tree, self.block
        slot = np.empty(len(tree.order), np.int64)
        updates: list[tuple[np.ndarray, np.ndarray]] = []
        for front in tree.fronts:
            own = (front.stop - front.start) * block
            size = own + len(front.border) * block
            dense: np.ndarray = np.zeros((size, size), self.precision, order="F")
            graph = (pattern.starts, pattern.columns, pattern.mirror, tree.order, tree.position)
            _scatter(
                dense.T,
                front.start,
                front.stop,
                front.border,
                slot,
                matrix.blocks,
                *graph,
                (0,) * block,
                lower_only,
            )
            for _ in range(front.children):
                border, update = updates.pop()
                _extend_add(dense.T, np.ascontiguousarray(update.T), border, slot, block, lower_only)
            if own:
                factors, dense = self._eliminate(dense, own)
                unknowns = (front.border[:, None] * block + np.arange(block)).ravel()
                self.steps.append((slice(front.start * block, front.stop * block), unknowns, factors))
            updates.append((front.border, dense))

    def _eliminate(self, dense: np.ndarray, own: int) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The factors of the first `own` unknowns, and the Schur complement of the rest."""
        raise NotImplementedError

    def _ordered(self, rhs: np.ndarray) -> np.ndarray:
        return rhs[self.tree.order].reshape(len(rhs) * self.block, -1).astype(self.precision, copy=False)

    def _restored(self, x: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        return x.reshape(rhs.shape)[self.tree.position]


class LU(_Fronts):
    """Pivots within each front only. Right-hand sides are (N, F) or (N, F, K)."""

    def __init__(self, matrix: BlockMatrix, precision: type = np.float64) -> None:
        super().__init__(matrix, precision)
        self.getrf, self.getri = lapack.get_lapack_funcs(("getrf", "getri"), dtype=precision)
        self.gemm = blas.get_blas_funcs("gemm", dtype=precision)
        self._factor(matrix, lower_only=False)

    def _eliminate(self, dense: np.ndarray, own: int) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        lu, pivots, singular = self.getrf(dense[:own, :own])
        if singular:
            raise SolveError("The operator is singular.")
        inverse, _ = self.getri(lu, pivots, lwork=64 * own, overwrite_lu=True)
        lower = np.asfortranarray(dense[own:, :own])
        if own == len(dense):
            return (inverse, lower, lower.T), dense[own:, own:]
        upper = self.gemm(1.0, inverse, dense[:own, own:])
        return (inverse, lower, upper), self.gemm(-1.0, lower, upper, 1.0, dense[own:, own:])

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        x = self._ordered(rhs)
        for own, border, (inverse, lower, upper) in self.steps:
            if transposed:
                x[border] -= upper.T @ x[own]
            else:
                x[own] = inverse @ x[own]
                x[border] -= lower @ x[own]
        for own, border, (inverse, lower, upper) in reversed(self.steps):
            if transposed:
                x[own] = inverse.T @ (x[own] - lower.T @ x[border])
            else:
                x[own] -= upper @ x[border]
        return self._restored(x, rhs)


class Cholesky(_Fronts):
    """Raises SolveError unless the matrix is positive definite, which makes it the test for that."""

    def __init__(self, matrix: BlockMatrix, precision: type = np.float64) -> None:
        super().__init__(matrix, precision)
        self.potrf, self.trtri = lapack.get_lapack_funcs(("potrf", "trtri"), dtype=precision)
        self.trmm, self.syrk = blas.get_blas_funcs(("trmm", "syrk"), dtype=precision)
        self._factor(matrix, lower_only=True)

    def _eliminate(self, dense: np.ndarray, own: int) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        root, indefinite = self.potrf(dense[:own, :own], lower=True)
        if indefinite:
            raise SolveError("The operator is not positive definite.")
        inverse, _ = self.trtri(root, lower=True, overwrite_c=True)  # products are faster than substitutions
        if own == len(dense):
            return (inverse, np.empty((0, own), self.precision)), dense[own:, own:]
        lower = self.trmm(1.0, inverse, dense[own:, :own], side=1, lower=True, trans_a=True)
        return (inverse, lower), self.syrk(-1.0, lower, 1.0, dense[own:, own:], lower=True)

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        x = self._ordered(rhs)
        for own, border, (inverse, lower) in self.steps:
            x[own] = inverse @ x[own]
            x[border] -= lower @ x[own]
        for own, border, (inverse, lower) in reversed(self.steps):
            x[own] = inverse.T @ (x[own] - lower.T @ x[border])
        return self._restored(x, rhs)


# Both kernels take the transposes of Fortran-ordered arrays: `dense[column, row]`.


@compiled()
def _scatter(
    dense: np.ndarray,
    start: int,
    stop: int,
    border: np.ndarray,
    slot: np.ndarray,
    blocks: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    mirror: np.ndarray,
    order: np.ndarray,
    position: np.ndarray,
    each: tuple[int, ...],  # of a block's rows: the compiler knows a tuple's length, and unrolls
    lower_only: bool,
) -> None:
    block = len(each)
    for k in range(start, stop):
        slot[k] = (k - start) * block
    for k in range(len(border)):
        slot[border[k]] = (stop - start + k) * block
    for k in range(start, stop):
        for entry in range(np.uint64(starts[order[k]]), np.uint64(starts[order[k] + 1])):
            other = position[np.uint64(columns[entry])]
            if other >= k:
                own, far = slot[k], slot[np.uint64(other)]
                for a in range(block):
                    for b in range(block):
                        dense[np.uint64(own + a), np.uint64(far + b)] = blocks[np.uint64(mirror[entry]), b, a]
                        if not lower_only:
                            dense[np.uint64(far + b), np.uint64(own + a)] = blocks[entry, a, b]


@compiled()
def _extend_add(
    dense: np.ndarray, update: np.ndarray, border: np.ndarray, slot: np.ndarray, block: int, lower_only: bool
) -> None:
    target = np.empty(len(update), np.uint32)
    for k in range(len(update)):
        target[k] = slot[border[k // block]] + k % block
    for column in range(len(update)):
        into, source = dense[target[column]], update[column]
        for row in range(np.uint64(column if lower_only else 0), np.uint64(len(update))):
            into[target[row]] += source[row]
