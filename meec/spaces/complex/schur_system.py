"""The linear system (B Phi B^T + ridge) lam = b: by Cholesky, or by conjugate gradients without a matrix.

The first moments alone are the stiffness of a truss. A large cloud meets all its moments roughly, and then those
exactly. In 2D the truss has an eighth of the work to factorise, and is the preconditioner too.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from meec.errors import SolveError
from meec.linalg.compiled import compiled
from meec.linalg.frontal import Cholesky
from meec.linalg.pattern import BlockMatrix
from meec.linalg.solver import factor_fits
from meec.linalg.threads import in_stretches
from meec.spaces.complex.graph import Graph

TOLERANCE = 1e-10
MAX_ITERATIONS = 20_000
SHARED = 200_000  # edges, from which a thread gains more than it costs
# Under a truss, the tolerance of all the moments, by dimension. A tenth of it changes no error.
ROUGHLY = {2: 1e-2, 3: 1e-3}

Linear = Callable[[np.ndarray], np.ndarray]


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
        truss: bool = False,
    ) -> None:
        size = features.shape[1]
        ridge, loose = (np.ascontiguousarray(part) for part in ridges)
        self.ridges, self.tolerance = (ridge, loose), tolerance
        self.edges, self.imposed = graph.edges, imposed & (ridge > 0)
        self.features = features * np.sqrt(weights)[:, None]
        self.signs = np.where(np.arange(size) < graph.dimension, -1.0, 1.0)
        diagonal = _diagonal(self.edges, self.features, self.signs, ridge, self.imposed)
        diagonal[:, : graph.dimension, : graph.dimension] += loose
        self.factor = self.truss = None
        self.first: SchurSystem | None = None  # of the first moments alone
        if direct and factor_fits(graph.pattern, size, 1):
            self.factor = Cholesky(self._matrix(graph, diagonal, size))
            return
        if truss and (d := graph.dimension) == 2 and factor_fits(graph.pattern, d, 0.4):
            with suppress(SolveError):
                self.truss = Cholesky(self._matrix(graph, diagonal, d), np.float32)
                self.inverses = np.zeros_like(diagonal)
                # Half, since a smooth field of second moments has twice its diagonal.
                self.inverses[:, d:, d:] = np.linalg.inv(diagonal[:, d:, d:]) * self.imposed[:, d:, None] / 2
                return
        if truss and size > (d := graph.dimension) == 3:
            self.first = SchurSystem(
                graph, features[:, :d], weights, imposed[:, :d], (ridge[:, :d], loose), False
            )
        self.inverses = np.linalg.inv(diagonal) * self.imposed[:, :, None]

    def _matrix(self, graph: Graph, diagonal: np.ndarray, size: int) -> BlockMatrix:
        """Of the first `size` moments."""
        blocks = np.empty((len(graph.pattern.columns), size, size))
        _couple(blocks, self.edges, self.features, self.signs, self.imposed, graph.forward, graph.backward)
        blocks[graph.pattern.diagonal] = diagonal[:, :size, :size]
        return BlockMatrix(graph.pattern, blocks)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        rhs = rhs * self.imposed
        if self.factor is not None:
            return self.factor.solve(rhs)
        if self.truss is not None:
            return self._under_truss(self.truss, rhs)
        if self.first is None:
            return self._iterated(rhs, self.tolerance)[0]
        x, size = self._iterated(rhs.copy(), ROUGHLY[3])
        d = self.first.features.shape[1]
        x[:, :d] += self.first._iterated(
            (rhs - self._times(x))[:, :d] * self.first.imposed, self.tolerance, size
        )[0]
        return x

    def _iterated(self, rhs: np.ndarray, tolerance: float, first: float = 0.0) -> tuple[np.ndarray, float]:
        """Conjugate gradients, to that share of the `first` size of the residual. That size is returned too."""
        x, residual, direction = np.zeros_like(rhs), rhs, np.zeros_like(rhs)
        preconditioned = np.zeros_like(rhs)

        def advanced(image: np.ndarray, step: float) -> float:
            arrays = x, residual, direction, image, self.inverses, preconditioned
            return sum(
                in_stretches(lambda a, b: _advance(step, *(own[a:b] for own in arrays)), len(x), SHARED // 10)
            )

        size, previous = advanced(direction, 0.0), np.inf
        first = first or size
        for _ in range(MAX_ITERATIONS):
            if size <= tolerance**2 * first:
                return x, first
            direction *= size / previous
            direction += preconditioned
            image = self._times(direction)
            size, previous = advanced(image, size / float(np.vdot(direction, image))), size
        raise SolveError(f"The areas did not converge in {MAX_ITERATIONS:,} iterations.")

    def _times(self, x: np.ndarray) -> np.ndarray:
        signs = tuple(self.signs)  # a tuple's length is known to the compiler, which unrolls the features

        def share(start: int, stop: int) -> np.ndarray:
            if start:
                out = np.zeros(x.shape)
            else:
                _ridged(*self.ridges, x, out := np.empty_like(x))
            _product(self.edges[start:stop], self.features[start:stop], signs, x, out)
            return out

        total, *others = in_stretches(share, len(self.edges), SHARED)
        for other in others:
            total += other
        return total

    def _under_truss(self, truss: Cholesky, rhs: np.ndarray) -> np.ndarray:
        d = truss.block

        def times(x: np.ndarray) -> np.ndarray:
            return self._times(x) * self.imposed

        def first(residual: np.ndarray) -> np.ndarray:
            size = np.abs(residual[:, :d]).max() or 1.0
            return size * truss.solve(residual[:, :d] / size)

        def preconditioned(residual: np.ndarray) -> np.ndarray:
            x = np.einsum("mab,mb->ma", self.inverses, residual)
            x[:, :d] = first(residual - times(x))
            return x + np.einsum("mab,mb->ma", self.inverses, residual - times(x))

        def only_first(residual: np.ndarray) -> np.ndarray:
            return np.pad(first(residual), ((0, 0), (0, rhs.shape[1] - d)))

        x, residual = np.zeros_like(rhs), rhs.copy()
        start = _descend(times, preconditioned, x, residual, lambda size: ROUGHLY[2] ** 2 * size)
        _descend(times, only_first, x, residual, lambda _: self.tolerance**2 * start)
        return x


def _descend(
    times: Linear,
    preconditioned: Linear,
    x: np.ndarray,
    residual: np.ndarray,
    enough: Callable[[float], float],
) -> float:
    """Conjugate gradients in place, until the residual's size is `enough` of its first, which is returned."""
    direction = preconditioned(residual)
    size = start = float(np.vdot(residual, direction))
    for _ in range(MAX_ITERATIONS // 20):
        if size <= enough(start):
            return start
        step = size / np.vdot(direction, image := times(direction))
        x += step * direction
        residual -= step * image
        size, previous = float(np.vdot(residual, found := preconditioned(residual))), size
        direction = found + size / previous * direction
    raise SolveError("The areas did not converge under the truss.")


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


@compiled()
def _couple(
    blocks: np.ndarray,
    edges: np.ndarray,
    features: np.ndarray,
    signs: np.ndarray,
    imposed: np.ndarray,
    forward: np.ndarray,
    backward: np.ndarray,
) -> None:
    for e in range(len(edges)):
        for a in range(blocks.shape[1]):
            tail = features[e, a] * imposed[edges[e, 0], a]
            for b in range(blocks.shape[1]):
                coupling = tail * features[e, b] * imposed[edges[e, 1], b] * signs[b]
                blocks[forward[e], a, b] = blocks[backward[e], b, a] = coupling


@compiled(fastmath=True)
def _ridged(ridge: np.ndarray, loose: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(x)):
        for a in range(x.shape[1]):
            out[i, a] = ridge[i, a] * x[i, a]
        for a in range(loose.shape[1]):
            for b in range(loose.shape[1]):
                out[i, a] += loose[i, a, b] * x[i, b]


@compiled(fastmath=True)
def _product(
    edges: np.ndarray, features: np.ndarray, signs: tuple[float, ...], x: np.ndarray, out: np.ndarray
) -> None:
    size = len(signs)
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
    step: float,
    x: np.ndarray,
    residual: np.ndarray,
    direction: np.ndarray,
    image: np.ndarray,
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
