"""A candidate set of areas and volumes, and the test that it must pass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from meec.errors import SolveError
from meec.linalg.frontal import Cholesky
from meec.linalg.solver import factor_fits
from meec.spaces.complex.graph import Graph

MARGIN = 0.05  # of `is_coercive`: more refuses more complexes, and less admits some that are nearly singular


@dataclass(frozen=True, eq=False)
class Measures:
    graph: Graph
    areas: Tensor  # (E,)
    volumes: Tensor  # (M,)
    repairs: tuple[str, ...]
    doubts: tuple[str, ...] = ()
    margin: float = MARGIN

    def sound(self) -> bool:
        return is_coercive(self.graph, self.areas.detach().numpy(), margin=self.margin)


def is_coercive(graph: Graph, areas: np.ndarray, stretch: bool = False, margin: float = MARGIN) -> bool:
    """Whether sum a du^2 >= margin sum |a| du^2 for every u.

    Negative areas can bring the Laplacian arbitrarily near to singular; this bounds how near. With `stretch`,
    u is a vector field and du is the part of its difference along the edge.
    """
    if not np.isfinite(areas).all():
        return False
    steps = np.diff(graph.points[graph.edges], axis=1)[:, 0] if stretch else np.ones((len(areas), 1))
    weights = (areas - margin * np.abs(areas)) / np.square(steps).sum(axis=1)
    blocks, components = np.einsum("e,ei,ej->eij", weights, steps, steps), steps.shape[1]
    matrix, diagonal = graph.jacobian(-blocks, blocks), graph.pattern.diagonal
    strength = np.bincount(graph.edges.ravel(), np.abs(areas).repeat(2), len(graph.points))
    matrix.blocks[diagonal] += 1e-10 * strength[:, None, None] * np.eye(components)  # past the rigid motions
    matrix.pin(np.repeat((strength == 0)[:, None], components, axis=1))
    if not factor_fits(graph.pattern, components, 1):
        return bool((np.linalg.eigvalsh(matrix.blocks[diagonal]) > 0).all())
    try:
        Cholesky(matrix)
    except SolveError:
        return False
    return True
