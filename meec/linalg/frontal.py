"""Multifrontal LU and Cholesky: dense LAPACK on the fronts of a nested dissection.

Meshfree stencils are wide, so nearly all the work lies in dense blocks, where SciPy's SuperLU is
slow. The supernodal libraries that would serve do not install by pip on every platform.
Subtrees go to different cores, and the few large fronts above them to a threaded BLAS.
"""

from __future__ import annotations

from contextlib import nullcontext
from typing import ClassVar

import numpy as np

from meec.errors import SolveError
from meec.linalg import fronts
from meec.linalg.lapack import routines
from meec.linalg.pattern import BlockMatrix
from meec.linalg.threads import cores, serial_blas, together

SHARED = 2e6  # numbers in a factor, from which threads gain more than they cost
HEAVY = 4e9  # operations, from which those of BLAS do. They spin for a tenth of a second after their work.


class _Factor:
    """Right-hand sides are (N, F) or (N, F, K)."""

    symmetric: ClassVar[bool]
    failure: ClassVar[str]

    def __init__(self, matrix: BlockMatrix, precision: type = np.float64) -> None:
        pattern, block = matrix.pattern, matrix.block
        self.block, self.precision, self.tree = block, precision, pattern.dissection(block)
        tree = self.tree
        own, border = block * np.diff(tree.bounds), block * np.diff(tree.reaches)
        places = np.r_[0, np.cumsum(own * (own + border * (1 if self.symmetric else 2)))]
        threads = cores() if places[-1] > SHARED else 1
        self.shares, self.above = tree.shared(threads) if threads > 1 else ([[range(len(own))]], [])
        self.widest = int((own + border).max())
        self.stored = fronts.Stored(
            tree.bounds,
            tree.reaches,
            tree.borders,
            block,
            self.symmetric,
            places,
            np.empty(places[-1], precision),
            np.empty(len(tree.order) * block, np.int32),
            routines(precision),
        )
        homes, room = np.empty(len(own), np.int64), 0
        for share in [*self.shares, self.above]:
            run = np.concatenate([np.zeros(0, np.int64), *(np.arange(r.start, r.stop) for r in share)])
            room = fronts.house(run, tree.firsts, border**2, homes, room)
        updates: np.ndarray = np.empty(room, precision)
        entries = pattern.starts, pattern.columns, pattern.mirror, np.ascontiguousarray(matrix.blocks).ravel()

        def factorise(share: list[range]) -> None:
            arrays = (tree.firsts, tree.order, tree.position, *entries, homes, updates)
            count = len(tree.order)
            scratch = np.empty(count, np.int64), np.empty(count * block, np.uint32), np.zeros(1, np.int32)
            for run in share:
                if not fronts.factorise(run.start, run.stop, self.stored, *arrays, *scratch):
                    raise SolveError(self.failure)

        with serial_blas() if threads > 1 else nullcontext():
            together(factorise, self.shares)
        heavy = block**3 * sum(tree.works[run.start] for run in self.above) > HEAVY
        with serial_blas(threads if heavy else 1) if threads > 1 else nullcontext():
            factorise(self.above)

    def solve(self, rhs: np.ndarray, transposed: bool = False) -> np.ndarray:
        tree = self.tree
        x: np.ndarray = np.ascontiguousarray(
            np.take(rhs, tree.order, axis=0).reshape(len(rhs) * self.block, -1), self.precision
        )

        def sweep(share: list[range], forward: bool, beyond: np.ndarray) -> np.ndarray:
            scratch = np.empty(self.widest * x.shape[1], self.precision), np.zeros(1, np.int32)
            for run in share if forward else share[::-1]:
                fronts.sweep(run.start, run.stop, self.stored, forward, bool(transposed), x, beyond, *scratch)
            return beyond

        if x.size:
            # What a subtree sends to the fronts above it is kept apart, since the others send there too.
            aside = (lambda: np.zeros(x.shape, x.dtype)) if self.above else (lambda: x)
            for sent in together(lambda share: sweep(share, True, aside()), self.shares):
                for run in self.above:
                    rows = slice(*self.block * tree.bounds[[run.start, run.stop]])
                    x[rows] += sent[rows]
            sweep(self.above, True, x)
            sweep(self.above, False, x)
            together(lambda share: sweep(share, False, x), self.shares)
        return np.take(x.reshape(rhs.shape), tree.position, axis=0).astype(np.float64, copy=False)


class LU(_Factor):
    """Pivots within each front only."""

    symmetric, failure = False, "The operator is singular."


class Cholesky(_Factor):
    """Raises SolveError unless the matrix is positive definite, which makes it the test for that."""

    symmetric, failure = True, "The operator is not positive definite."
