"""Draw a bracket of our own, inside gmsh's process: a plate, two ears, gussets and lightening holes."""

from __future__ import annotations

import math

import numpy as np

from datagen.brackets.challenge import BOLT_CENTRES, BOLT_RADIUS, LUG_AXIS, LUG_CENTRE, LUG_RADIUS
from datagen.brackets.tetrahedra import DELAUNAY, generate

CLEVIS_GAP = 21.0  # mm between the ears
SUNK = 2.0  # height at which parts start inside the plate, so that no two faces coincide

Point = tuple[float, float, float]
Solids = list[tuple[int, int]]


def draw_bracket(
    size: float,
    plate: float,
    waist: float,
    ear: float,
    ring: float,
    heel: float,
    window: float,
    gusset: float,
    gusset_x: float,
    gusset_reach: float,
    gusset_height: float,
    pocket: float,
) -> dict[str, np.ndarray]:
    """The mesh, with cells of at most `size`. `family.RANGES` explains the dimensions."""
    import gmsh

    occ = gmsh.model.occ
    x, y, z = LUG_CENTRE
    outline = [
        (-14, 14),
        (66, 16),
        (66, -14),
        (waist, -50),
        (waist, -98),
        (52, -132),
        (52, -161),
        (-14, -162),
    ]
    base = _prism([(a, b, 0.0) for a, b in [*outline, (-23, -100), (-23, -50)]], (0, 0, plate))

    # The upper parts are drawn with the lug's axis along y, then turned to its true direction.
    rim = [(x + 0.97 * ring * math.cos(t), z + 0.97 * ring * math.sin(t)) for t in (0.9, 3.6)]
    profile = [(-19.0, SUNK), (heel, SUNK), (heel, plate + 3), *rim]
    upper, holes = [], []
    for side in (-1, 1):
        inner, outer = y + side * CLEVIS_GAP / 2, y + side * (CLEVIS_GAP / 2 + ear)
        upper += _prism([(a, inner, c) for a, c in profile], (0, side * ear, 0))
        upper += [(3, occ.addCylinder(x, inner, z, 0, side * ear, 0, ring))]
        root, tip = outer - side * ear / 2, outer + side * gusset_reach
        corners = [(root, SUNK), (tip, SUNK), (tip, plate + 2), (root, gusset_height)]
        upper += _prism([(gusset_x, b, c) for b, c in corners], (gusset, 0, 0))
    for centre, radius in (((x, z), LUG_RADIUS), ((7.0, plate + 10), window)):
        holes += [(3, occ.addCylinder(centre[0], y - 25, centre[1], 0, 50, 0, radius))]
    occ.rotate(upper + holes, x, y, z, 0, 0, 1, math.asin(-LUG_AXIS[0]))

    drilled = [(a, b, BOLT_RADIUS) for a, b in BOLT_CENTRES] + [(18.0, -28.0, pocket), (16.0, -122.0, pocket)]
    holes += [(3, occ.addCylinder(a, b, -1, 0, 0, plate + 2, radius)) for a, b, radius in drilled]
    occ.cut(occ.fuse(base, upper)[0], holes)
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 16)
    return generate(size, DELAUNAY)


def _prism(corners: list[Point], along: Point) -> Solids:
    import gmsh

    occ = gmsh.model.occ
    points = [occ.addPoint(*corner) for corner in corners]
    lines = [occ.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
    face = occ.addPlaneSurface([occ.addCurveLoop(lines)])
    return [entity for entity in occ.extrude([(2, face)], *along) if entity[0] == 3]
