"""Fill a solid with second-order tetrahedra. All but `fill` run in gmsh's process."""

from __future__ import annotations

import math
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from datagen.meshing.nodes import read_mesh
from datagen.meshing.runner import run_gmsh
from meec.files.limits import check_points

TIMEOUT = 600.0  # seconds
POINTS = 6000  # cubes of the default spacing that fit in the part
ACROSS = 3  # the fewest spacings across the part's mean thickness
SECOND_ORDER = {2: 9, 3: 11}  # gmsh's numbers for those triangles and tetrahedra
CELL = 2.2  # spacings: an edge has a point in its middle, and gmsh stays under the size that it is given
BENT = 0.2  # the least ratio of a curved cell's Jacobians
SHARP = math.radians(40)  # an STL's faces end at edges that bend more than this


def fill(**shape: Any) -> dict[str, np.ndarray]:
    """`fill_step` or `fill_surface`, whichever takes these arguments. Raises MeshError."""
    return run_gmsh(fill_step if "path" in shape else fill_surface, timeout=TIMEOUT, **shape)


def fill_step(path: str, scale: float, spacing: float | None) -> dict[str, np.ndarray]:
    """`scale` turns OpenCASCADE's millimetres into the file's unit, which `spacing` is in."""
    import gmsh

    occ = gmsh.model.occ
    with tempfile.TemporaryDirectory() as folder:  # gmsh knows only some spellings of the extension
        occ.importShapes(str(shutil.copy(path, Path(folder, "part.step"))))
    dimension = 3 if occ.getEntities(3) else 2
    if len(bodies := occ.getEntities(dimension)) > 1:
        occ.fragment(bodies, [])  # so that bodies which touch share their points
    occ.synchronize()
    if not bodies:
        raise ValueError("it holds no solid and no face.")
    volume, area = (
        sum(occ.getMass(*entity) for entity in occ.getEntities(d)) for d in (dimension, dimension - 1)
    )
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 12)
    mesh = _generate(dimension, volume, area, spacing and spacing / scale)
    return mesh | {"points": mesh["points"] * scale, "spacing": mesh["spacing"] * scale}


def fill_surface(vertices: np.ndarray, triangles: np.ndarray, spacing: float | None) -> dict[str, np.ndarray]:
    """The surface is meshed anew, since an STL's own triangles are often long slivers."""
    import gmsh

    corners = (vertices - vertices.mean(axis=0))[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    volume, area = abs((corners[:, 0] * normals).sum()) / 6, np.linalg.norm(normals, axis=1).sum() / 2
    surface = gmsh.model.addDiscreteEntity(2)
    gmsh.model.mesh.addNodes(2, surface, np.arange(len(vertices)) + 1, vertices.ravel())
    gmsh.model.mesh.addElementsByType(surface, 2, [], triangles.ravel() + 1)
    gmsh.model.mesh.classifySurfaces(SHARP, True, True, SHARP)
    gmsh.model.mesh.createGeometry()
    gmsh.option.setNumber("Mesh.MinimumCurveNodes", 2)
    faces = [tag for _, tag in gmsh.model.getEntities(2)]
    gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop(faces)])
    gmsh.model.geo.synchronize()
    return _generate(3, volume, area, spacing)


def _generate(dimension: int, volume: float, area: float, spacing: float | None) -> dict[str, np.ndarray]:
    import gmsh

    even = (volume / POINTS) ** (1 / dimension)
    spacing = spacing or max(min(even, 2 * volume / area / ACROSS), even / 2.5)
    if not spacing > 0:
        raise ValueError("it encloses no volume.")
    try:
        check_points(max(volume / spacing**dimension, area / spacing ** (dimension - 1)))
    except ValueError as error:
        raise ValueError(f"at that --spacing {error}") from None
    gmsh.option.setNumber("Mesh.MeshSizeMax", CELL * spacing)
    gmsh.option.setNumber("Mesh.MeshSizeMin", spacing / 2)
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(2)
    _untangle(SECOND_ORDER[dimension])
    points, cells, used = read_mesh(SECOND_ORDER[dimension])
    if len(used) == 0:
        raise ValueError("gmsh found no inside to fill. Check that the surface does not cut itself.")
    mesh = {"points": points, "cells": cells, "spacing": np.array(spacing)}
    for word, d in (("face" if dimension == 3 else "edge", dimension - 1), ("body", dimension)):
        for number, (_, tag) in enumerate(gmsh.model.getEntities(d), 1):
            nodes = gmsh.model.mesh.getNodes(d, tag, includeBoundary=True)[0]
            mesh[f"{word}{number}"] = np.flatnonzero(np.isin(used, nodes))
    return mesh


def _untangle(kind: int) -> None:
    """A cell that its curved face nearly turns inside out gets straight edges again."""
    import gmsh

    mesh = gmsh.model.mesh
    tags = mesh.getElementsByType(kind)[0]
    for _ in range(10 if len(tags) else 0):
        bent = np.flatnonzero(mesh.getElementQualities(tags, "minSJ") < BENT)
        if not len(bent):
            return
        for tail, head, middle in (
            mesh.getElementEdgeNodes(kind).reshape(len(tags), -1, 3)[bent].reshape(-1, 3)
        ):
            mesh.setNode(middle, (mesh.getNode(tail)[0] + mesh.getNode(head)[0]) / 2, [])
