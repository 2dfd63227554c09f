"""The volume of a mesh of which only the nodes are known, as in SimJEB's result tables."""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy.spatial import Delaunay, KDTree

NEIGHBOUR = 6  # whose distance is a node's spacing
LONGEST = 1.5  # spacings: a tetrahedron of surface nodes with a longer edge spans a hollow


def filled_volume(points: np.ndarray, surface: np.ndarray) -> float:
    """Of the Delaunay tetrahedra on `points` (N, 3) that touch a node off the `surface` (N,), or are small."""
    cells = Delaunay(points).simplices
    corners = points[cells]
    spacing = KDTree(points).query(points, NEIGHBOUR + 1)[0][:, -1]
    edges = [np.linalg.norm(corners[:, a] - corners[:, b], axis=1) for a, b in combinations(range(4), 2)]
    inside = ~surface[cells].all(axis=1) | (np.max(edges, axis=0) < LONGEST * spacing[cells].max(axis=1))
    return float(np.abs(np.linalg.det(corners[inside, 1:] - corners[inside, :1])).sum()) / 6
