"""A trial of a complex on a field that is known."""

from __future__ import annotations

import numpy as np

from meec.errors import SolveError
from meec.linalg.solver import solver_for
from meec.spaces.complex.graph import Graph

TURN = 2.0  # radians, of the wave across the part


def probe_error(graph: Graph, areas: np.ndarray, volumes: np.ndarray, rim: np.ndarray) -> float:
    """The relative error in Poisson's equation, fixed on the `rim`, of a wave as long and as wide as the part."""
    centred = graph.points - graph.points.mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1]
    numbers = TURN / np.ptp(along, axis=0)
    truth = np.cos(numbers * along + TURN / 2).prod(axis=1)
    matrix = graph.laplacian(areas)
    defect = (matrix.to_scipy() @ truth - volumes * (numbers @ numbers) * truth) * ~rim
    matrix.pin(rim[:, None])
    try:
        error = solver_for(matrix).solve(defect[:, None])
    except SolveError:
        return np.inf
    return float(np.linalg.norm(error) / np.linalg.norm(truth - truth.mean()))
