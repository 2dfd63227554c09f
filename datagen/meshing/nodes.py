"""Reading a mesh out of gmsh. This runs in gmsh's process."""

from __future__ import annotations

import numpy as np

TRIANGLE, TETRAHEDRON = 2, 4  # gmsh's numbers for them


def read_mesh(kind: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The current model's cells of one kind: the points (N, 3) that they use, the cells, and the points' tags."""
    import gmsh

    mesh = gmsh.model.mesh
    tags, coordinates, _ = mesh.getNodes()
    used, cells = np.unique(mesh.getElementsByType(kind)[1], return_inverse=True)
    order = np.argsort(tags)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags, used, sorter=order)]]
    return points, cells.reshape(-1, mesh.getElementProperties(kind)[3]), used
