"""The linear system (B Phi B^T + ridge) lam = b: by Cholesky, or by conjugate gradients without a matrix."""

from __future__ import annotations

import numpy as np

from meec.complex.graph import Graph
from meec.errors import SolveError
from meec.linalg.compiled import compiled
from meec.linalg.frontal import Cholesky
from meec.linalg.pattern import BlockMatrix
from meec.linalg.solver import factor_fits

TOLERANCE = 1e-10
MAX_ITERATIONS = 20_000


class SchurSystem:
    def __init__(
        self,
        graph: Graph,
        features: np.ndarray,
        weights: np.ndarray,
        imposed: np.ndarray,
        ridges: tuple[np.ndarray, np.ndarray],  # (M, P) diagonal, and (M, d, d) on the first moments
        direct: bool,
        tolerance: float = TOLERANCE,
    ) -> None:
        size = features.shape[1]
        ridge, loose = (np.ascontiguousarray(part) for part in ridges)
        self.ridges, self.tolerance = (ridge, loose), tolerance
        self.edges, self.imposed = graph.edges, imposed & (ridge > 0)
        self.features = features * np.sqrt(weights)[:, None]
        self.signs = np.where(np.arange(size) < graph.dimension, -1.0, 1.0)
        diagonal = _diagonal(self.edges, self.features, self.signs, ridge, self.imposed)
        diagonal[:, : graph.dimension, : graph.dimension] += loose
        self.factor = None
        if direct and factor_fits(graph.pattern, size, 1):
            blocks = np.empty((len(graph.pattern.columns), size, size))
            tail = self.features * self.imposed[self.edges[:, 0]]
            head = self.features * self.imposed[self.edges[:, 1]] * self.signs
            blocks[graph.forward] = coupling = tail[:, :, None] * head[:, None, :]
            blocks[graph.backward] = coupling.mT
            blocks[graph.pattern.diagonal] = diagonal
            del coupling
            self.factor = Cholesky(BlockMatrix(graph.pattern, blocks))
        else:
            self.inverses = np.linalg.inv(diagonal) * self.imposed[:, :, None]

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        rhs = rhs * self.imposed
        if self.factor is not None:
            return self.factor.solve(rhs)
        x, residual, direction = np.zeros_like(rhs), rhs, np.zeros_like(rhs)
        image, preconditioned = np.zeros_like(rhs), np.zeros_like(rhs)
        size = first = _advance(x, residual, direction, image, 0.0, self.inverses, preconditioned)
        previous = np.inf
        signs = tuple(self.signs)  # a tuple's length is known to the compiler, which unrolls the features
        for _ in range(MAX_ITERATIONS):
            if size <= self.tolerance**2 * first:
                return x
            direction *= size / previous
            direction += preconditioned
            _product(self.edges, self.features, signs, *self.ridges, direction, image)
            step, previous = size / np.vdot(direction, image), size
            size = _advance(x, residual, direction, image, step, self.inverses, preconditioned)
        raise SolveError(f"The areas did not converge in {MAX_ITERATIONS:,} iterations.")


@compiled()
def _diagonal(
    edges: np.ndarray, features: np.ndarray, signs: np.ndarray, ridge: np.ndarray, imposed: np.ndarray
) -> np.ndarray:
    count, size = ridge.shape
    blocks = np.zeros((count, size, size))
    for e in range(len(edges)):
        for a in range(size):
            for b in range(size):
                product = features[e, a] * features[e, b]
                blocks[edges[e, 0], a, b] += product
                blocks[edges[e, 1], a, b] += product * signs[a] * signs[b]
    for i in range(count):
        for a in range(size):
            for b in range(size):
                blocks[i, a, b] *= imposed[i, a] and imposed[i, b]
            blocks[i, a, a] += ridge[i, a] if imposed[i, a] else 1.0
    return blocks


@compiled(fastmath=True)
def _product(
    edges: np.ndarray,
    features: np.ndarray,
    signs: tuple[float, ...],
    ridge: np.ndarray,
    loose: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    size = len(signs)
    for i in range(len(x)):
        for a in range(size):
            out[i, a] = ridge[i, a] * x[i, a]
        for a in range(loose.shape[1]):
            for b in range(loose.shape[1]):
                out[i, a] += loose[i, a, b] * x[i, b]
    for e in range(len(edges)):
        tail, head = np.uint64(edges[e, 0]), np.uint64(edges[e, 1])
        along = 0.0
        for a in range(size):
            along += features[e, a] * (x[tail, a] + signs[a] * x[head, a])
        for a in range(size):
            out[tail, a] += along * features[e, a]
        for a in range(size):
            out[head, a] += along * features[e, a] * signs[a]


@compiled(fastmath=True)
def _advance(
    x: np.ndarray,
    residual: np.ndarray,
    direction: np.ndarray,
    image: np.ndarray,
    step: float,
    inverses: np.ndarray,
    preconditioned: np.ndarray,
) -> float:
    """One step along `direction`, then block Jacobi; returns residual . preconditioned."""
    count, size = x.shape
    total = 0.0
    for i in range(count):
        for a in range(size):
            x[i, a] += step * direction[i, a]
            residual[i, a] -= step * image[i, a]
        for a in range(size):
            value = 0.0
            for b in range(size):
                value += inverses[i, a, b] * residual[i, b]
            preconditioned[i, a] = value
            total += value * residual[i, a]
    return total
