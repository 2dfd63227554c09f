"""What runs inside gmsh's process to fill a surface. It imports little, since every call imports it anew."""

from __future__ import annotations

import time

import numpy as np

from datagen.meshing.nodes import TETRAHEDRON, TRIANGLE, read_mesh

HXT, DELAUNAY = 10, 1  # gmsh's numbers for its 3D algorithms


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
    points, cells, _ = read_mesh(TETRAHEDRON)
    return {"points": points, "cells": cells, "seconds": np.array(time.process_time())}
