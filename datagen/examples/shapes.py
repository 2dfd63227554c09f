"""The example parts' geometry. These functions run in gmsh's process."""

from __future__ import annotations

import numpy as np

from datagen.meshing.nodes import TRIANGLE, read_mesh


def plate(outline: list[list[float]], holes: list[list[float]], spacing: float) -> dict[str, np.ndarray]:
    """Triangles on a polygon with round holes (x, y, radius)."""
    import gmsh

    _face(outline, holes)
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", spacing)
    gmsh.model.mesh.generate(2)
    points, cells, _ = read_mesh(TRIANGLE)
    return {"points": points[:, :2].copy(), "cells": cells}


def solid(
    outline: list[list[float]], holes: list[list[float]], thickness: float, path: str
) -> dict[str, np.ndarray]:
    """The same shape extruded, written as STEP or STL."""
    import gmsh

    gmsh.model.occ.extrude(_face(outline, holes), 0, 0, thickness)
    gmsh.model.occ.synchronize()
    if path.endswith(".stl"):
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 32)
        gmsh.model.mesh.generate(2)
    gmsh.write(path)
    return {}


def _face(outline: list[list[float]], holes: list[list[float]]) -> list[tuple[int, int]]:
    import gmsh

    occ = gmsh.model.occ
    corners = [occ.addPoint(x, y, 0) for x, y in outline]
    sides = [occ.addLine(start, end) for start, end in zip(corners, corners[1:] + corners[:1], strict=True)]
    face = [(2, occ.addPlaneSurface([occ.addCurveLoop(sides)]))]
    return occ.cut(face, [(2, occ.addDisk(x, y, 0, r, r)) for x, y, r in holes])[0] if holes else face
