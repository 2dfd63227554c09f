"""What runs inside gmsh's process to fill a surface. It imports little, since every call imports it anew."""

from __future__ import annotations

import time

import numpy as np

HXT, DELAUNAY = 10, 1  # gmsh's numbers for its 3D algorithms
TRIANGLE, TETRAHEDRON = 2, 4  # and for its elements


def fill_shells(
    vertices: np.ndarray, faces: np.ndarray, shells: np.ndarray, size: float, algorithm: int
) -> dict[str, np.ndarray]:
    """Mesh what lies inside shell 0 and outside all others. `shells` (F,) gives each face's shell."""
    import gmsh

    loops = []
    for shell in np.unique(shells):
        surface, triangles = gmsh.model.addDiscreteEntity(2), faces[shells == shell]
        nodes = np.unique(triangles)
        gmsh.model.mesh.addNodes(2, surface, nodes + 1, vertices[nodes].ravel())
        gmsh.model.mesh.addElementsByType(surface, TRIANGLE, [], triangles.ravel() + 1)
        loops.append(gmsh.model.geo.addSurfaceLoop([surface]))
    gmsh.model.geo.addVolume(loops)
    gmsh.model.geo.synchronize()
    return generate(size, algorithm)


def generate(size: float, algorithm: int) -> dict[str, np.ndarray]:
    """Mesh gmsh's current model: points (N, 3), cells (T, 4), and the process's CPU seconds so far."""
    import gmsh

    gmsh.option.setNumber("Mesh.Algorithm3D", algorithm)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.model.mesh.generate(3)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    used, cells = np.unique(gmsh.model.mesh.getElementsByType(TETRAHEDRON)[1], return_inverse=True)
    order = np.argsort(tags)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags[order], used)]]
    return {"points": points, "cells": cells.reshape(-1, 4), "seconds": np.array(time.process_time())}
