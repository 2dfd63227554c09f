"""A candidate set of areas and volumes, and the test that it must pass."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from meec.complex.graph import Graph
from meec.errors import SolveError
from meec.linalg.frontal import Cholesky
from meec.linalg.solver import factor_fits

MARGIN = 0.05


@dataclass(frozen=True, eq=False)
class Measures:
    graph: Graph
    areas: Tensor  # (E,)
    volumes: Tensor  # (M,)
    repairs: tuple[str, ...]

    def sound(self) -> bool:
        return is_coercive(self.graph, self.areas.detach().numpy())


def is_coercive(graph: Graph, areas: np.ndarray) -> bool:
    """Whether sum a du^2 >= MARGIN sum |a| du^2 for every u.

    Negative areas can bring the Laplacian arbitrarily near to singular; this bounds how near.
    """
    if not np.isfinite(areas).all():
        return False
    matrix = graph.laplacian(areas - MARGIN * np.abs(areas))
    strength = np.bincount(graph.edges.ravel(), np.abs(areas).repeat(2), len(graph.points))
    matrix.blocks[graph.pattern.diagonal, 0, 0] += 1e-10 * strength  # past the constants
    matrix.pin((strength == 0)[:, None])
    if not factor_fits(graph.pattern, 1, 1):
        return bool((matrix.blocks[graph.pattern.diagonal] > 0).all())
    try:
        Cholesky(matrix)
    except SolveError:
        return False
    return True
