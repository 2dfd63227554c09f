"""Triangles on the unit square with holes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from datagen.meshing.nodes import TRIANGLE, read_mesh
from datagen.meshing.runner import TIMEOUT, run_gmsh


def mesh_square(
    holes: Sequence[Sequence[float]], h: float, timeout: float = TIMEOUT
) -> tuple[np.ndarray, np.ndarray]:
    """Points (N, 2) and triangles (C, 3): meshed at size `h`, then each triangle split in four.

    `holes` are (x, y, radius). The points that the split adds to a hole's rim lie on its circle.
    """
    mesh = run_gmsh(triangulate, holes=[list(hole) for hole in holes], h=float(h), timeout=timeout)
    return mesh["points"], mesh["cells"]


def triangulate(holes: list[list[float]], h: float) -> dict[str, np.ndarray]:
    import gmsh

    occ = gmsh.model.occ
    square = occ.addRectangle(0, 0, 0, 1, 1)
    if holes:
        occ.cut([(2, square)], [(2, occ.addDisk(x, y, 0, radius, radius)) for x, y, radius in holes])
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMin", h)
    gmsh.option.setNumber("Mesh.MeshSizeMax", h)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.refine()
    points, cells, _ = read_mesh(TRIANGLE)
    return {"points": points[:, :2].copy(), "cells": cells}
