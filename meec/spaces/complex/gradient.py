"""The gradient at the points, by least squares with the areas as weights.

Where the moments hold, sum a dx dx^T = 2 m I, and this is the adjoint of the divergence. So a law with
an energy gives a symmetric operator, and a free boundary is as accurate as the interior.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from meec.linalg.small import product
from meec.spaces.complex.graph import Graph

ROUND = 0.1  # the least ratio of sum a dx dx^T to sum |a| r^2 / d, in any direction


@torch.no_grad()
def flat_points(graph: Graph, steps: Tensor, areas: Tensor) -> tuple[Tensor, Tensor]:
    """(N,) bool: where sum a dx dx^T is far from round; and (N, 1, 1) the size against which that is judged."""
    signed = (areas[:, None] * steps)[:, :, None] * steps[:, None]
    spread = areas.abs() * steps.square().sum(dim=1)
    size = graph.gather(spread, spread)[:, None, None] / graph.dimension
    least = ROUND * size * torch.eye(graph.dimension, dtype=steps.dtype)
    return torch.linalg.cholesky_ex(graph.gather(signed, signed) - least).info > 0, size


@dataclass(frozen=True, eq=False)
class Gradient:
    graph: Graph
    at_tail: Tensor  # (E, d): the tail's gradient gains this times d0 u
    at_head: Tensor  # (E, d)

    @classmethod
    def of(cls, graph: Graph, steps: Tensor, areas: Tensor) -> Gradient:
        identity = torch.eye(graph.dimension, dtype=steps.dtype)
        flat, size = flat_points(graph, steps, areas)
        # In a sharp corner the areas nearly cancel, and their magnitudes make the better weights.
        pulls = [torch.where(end, areas.abs(), areas)[:, None] * steps for end in graph.ends(flat)]
        moments = sum(graph.summed(x[:, :, None] * steps[:, None], end) for end, x in enumerate(pulls))
        inverses = torch.linalg.inv(moments + torch.where(size > 0, 1e-13 * size, 1.0) * identity)
        return cls(
            graph, *(product(graph.at(inverses, end), x[:, :, None])[..., 0] for end, x in enumerate(pulls))
        )

    def __call__(self, differences: Tensor) -> Tensor:
        """(N, F, d) from the (E, F) differences d0 u."""
        along = differences[:, :, None]
        return self.graph.gather(along * self.at_tail[:, None, :], along * self.at_head[:, None, :])

    @cached_property
    def weights(self) -> np.ndarray:
        """(Z, d) on the graph's pattern: the gradient at i is the sum of weights[i, j] u_j."""
        graph, pattern = self.graph, self.graph.pattern
        weights = np.zeros((len(pattern.columns), graph.dimension))
        weights[graph.forward] = self.at_tail.detach().numpy()
        weights[graph.backward] = -self.at_head.detach().numpy()
        weights[pattern.diagonal] = -np.add.reduceat(weights, pattern.starts[:-1])
        return weights
