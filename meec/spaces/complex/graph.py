"""The oriented graph: the coboundary d0, its transpose, and the matrices that live on it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor

from meec.linalg.pattern import BlockMatrix, Pattern


@dataclass(frozen=True, eq=False)
class Graph:
    points: np.ndarray  # (N, d)
    edges: np.ndarray  # (E, 2) tail < head, in ascending order

    @classmethod
    def joining(cls, points: np.ndarray, first: np.ndarray, second: np.ndarray) -> Graph:
        low, high = np.minimum(first, second).astype(np.int64), np.maximum(first, second)
        keys = np.sort((low * len(points) + high)[low != high])
        keys = keys[np.diff(keys, prepend=-1) > 0]
        return cls(points, np.stack(np.divmod(keys, len(points)), axis=1))

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @cached_property
    def _indices(self) -> tuple[Tensor, ...]:
        return torch.from_numpy(self.edges.T.copy()).unbind()

    def ends(self, nodal: Tensor) -> tuple[Tensor, Tensor]:
        """A nodal array at every edge's tail, and at its head."""
        return self.at(nodal, 0), self.at(nodal, 1)

    def at(self, nodal: Tensor, end: int) -> Tensor:
        """At one end, which takes half the memory."""
        return nodal.index_select(0, self._indices[end])

    def summed(self, values: Tensor, end: int) -> Tensor:
        """At each point, over the edges that have that end there."""
        return values.new_zeros((len(self.points), *values.shape[1:])).index_add_(
            0, self._indices[end], values
        )

    def difference(self, nodal: Tensor) -> Tensor:
        """d0."""
        tail, head = self.ends(nodal)
        return head - tail

    def gather(self, at_tail: Tensor, at_head: Tensor) -> Tensor:
        """The sum, at each point, of what its edges bring. `gather(-f, f)` is d0^T f."""
        return self.summed(at_tail, 0).index_add_(0, self._indices[1], at_head)

    @cached_property
    def pattern(self) -> Pattern:
        count = len(self.points)
        upper = sp.coo_array((np.ones(len(self.edges), bool), self.edges.T), shape=(count, count))
        return Pattern.of(self.points, (upper + upper.T + sp.eye_array(count, dtype=bool)).tocsr())

    @cached_property
    def forward(self) -> np.ndarray:
        """The pattern's entry (tail, head) of each edge."""
        return np.flatnonzero(self.pattern.rows < self.pattern.columns)

    @cached_property
    def backward(self) -> np.ndarray:
        return self.pattern.mirror[self.forward]

    def jacobian(self, by_tail: np.ndarray, by_head: np.ndarray) -> BlockMatrix:
        """Of d0^T f, from the (E, F, F) derivatives of f by the value at each end."""
        pattern = self.pattern
        blocks = np.zeros((len(pattern.columns), *by_tail.shape[1:]))
        blocks[self.forward], blocks[self.backward] = -by_head, by_tail
        # Conservation: every column sums to zero.
        blocks[pattern.diagonal] = -np.add.reduceat(blocks[pattern.mirror], pattern.starts[:-1])
        return BlockMatrix(pattern, blocks)

    def laplacian(self, weights: np.ndarray, components: int = 1) -> BlockMatrix:
        """d0^T diag(weights) d0, for each component."""
        blocks = weights[:, None, None] * np.eye(components)
        return self.jacobian(-blocks, blocks)
