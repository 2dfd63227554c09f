"""Conjugate gradients with algebraic multigrid, for the four loads at once.

PyAMG builds the hierarchy. Its own cycle takes one right-hand side at a time and is bound by reading
the matrix, so the compiled loops here carry all four through each pass.
"""

from __future__ import annotations

import numpy as np
import pyamg
from scipy import linalg, sparse

from meec.linalg.compiled import compiled

WIDTH = 4  # right-hand sides; a constant, so that the compiler keeps a row in one register
TOLERANCE = 1e-7
MAX_ITERATIONS = 2000

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]  # a CSR matrix: row starts, columns, values


@compiled(fastmath=True, inline="always")
def _row(matrix: Rows, i: int, x: np.ndarray) -> tuple[float, float, float, float]:
    starts, columns, values = matrix
    a = b = c = d = 0.0
    for k in range(starts[i], starts[i + 1]):
        j, value = columns[k], values[k]
        a += value * x[j, 0]
        b += value * x[j, 1]
        c += value * x[j, 2]
        d += value * x[j, 3]
    return a, b, c, d


@compiled(fastmath=True)
def _product(matrix: Rows, x: np.ndarray) -> np.ndarray:
    out = np.empty((len(matrix[0]) - 1, WIDTH))
    for i in range(len(out)):
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = _row(matrix, i, x)
    return out


@compiled(fastmath=True)
def _gauss_seidel(matrix: Rows, inverse: np.ndarray, x: np.ndarray, b: np.ndarray, forward: bool) -> None:
    for step in range(len(x)):
        i = step if forward else len(x) - 1 - step
        row = _row(matrix, i, x)
        for k in range(WIDTH):
            x[i, k] += inverse[i] * (b[i, k] - row[k])


def _rows(matrix: sparse.spmatrix) -> Rows:
    csr = matrix.tocsr()
    return csr.indptr.astype(np.uint32), csr.indices.astype(np.uint32), csr.data


class _Cycle:
    """One symmetric V-cycle of smoothed aggregation."""

    def __init__(self, matrix: sparse.bsr_matrix, modes: np.ndarray) -> None:
        # Local weights avoid PyAMG's randomly started eigenvalue estimate, so a solve repeats exactly.
        *levels, coarsest = pyamg.smoothed_aggregation_solver(
            matrix,
            B=modes,
            smooth=("jacobi", {"weighting": "local", "omega": 2.0}),
            improve_candidates=None,
            presmoother=None,
            postsmoother=None,
            max_coarse=250,
        ).levels
        self.levels = [(_rows(v.A), _inverse(v.A.diagonal()), _rows(v.P), _rows(v.R)) for v in levels]
        dense = coarsest.A.toarray()
        # An aggregate too small to carry all six rigid motions leaves empty rows.
        self.factor = linalg.cho_factor(dense + np.diag(dense.diagonal() * 1e-12 + (dense.diagonal() == 0)))

    def __call__(self, b: np.ndarray, depth: int = 0) -> np.ndarray:
        if depth == len(self.levels):
            return np.ascontiguousarray(linalg.cho_solve(self.factor, b, check_finite=False))
        matrix, inverse, prolong, restrict = self.levels[depth]
        x = np.zeros_like(b)
        _gauss_seidel(matrix, inverse, x, b, True)
        x += _product(prolong, self(_product(restrict, b - _product(matrix, x)), depth + 1))
        _gauss_seidel(matrix, inverse, x, b, False)
        return x


def _inverse(diagonal: np.ndarray) -> np.ndarray:
    return np.divide(1.0, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)


def solve(matrix: sparse.bsr_matrix, loads: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """The solutions (M, 4) for `loads` (M, 4). `modes` (M, 6) are the rigid motions."""
    cycle, rows = _Cycle(matrix, modes), _rows(matrix)
    x, residual = np.zeros(loads.shape), np.array(loads, order="C")
    direction = cycle(residual)
    energy = start = np.einsum("ik,ik->k", residual, direction)
    for _ in range(MAX_ITERATIONS):
        image = _product(rows, direction)
        step = energy / np.einsum("ik,ik->k", direction, image)
        x += step * direction
        residual -= step * image
        smoothed = cycle(residual)
        energy, previous = np.einsum("ik,ik->k", residual, smoothed), energy
        if np.all(energy <= TOLERANCE**2 * start):
            return x
        direction = smoothed + energy / previous * direction
    raise ValueError(f"its elastic solve did not converge in {MAX_ITERATIONS} iterations")
