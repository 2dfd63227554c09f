"""Meshes of every kind of cell, made by gmsh, and helpers to pose problems on them."""

from functools import cache

import numpy as np

from datagen.meshing import run_gmsh

KINDS = ("triangle", "quad", "mixed-2d", "tetra", "pyramid", "wedge", "hexahedron", "mixed-3d")
# gmsh's kinds of cell, and where VTK's nodes stand among gmsh's.
VTK_ORDER = {
    **{
        kind: range(count) for kind, count in {2: 3, 3: 4, 4: 4, 5: 8, 6: 6, 7: 5, 9: 6, 10: 9, 16: 8}.items()
    },
    11: [*range(8), 9, 8],
    17: [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15],
    12: [*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26],
    18: [*range(6), 6, 9, 7, 12, 14, 13, 8, 10, 11],
    13: [*range(6), 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16],
    19: [*range(5), 5, 8, 10, 6, 7, 9, 11, 12],
    14: [*range(5), 5, 8, 10, 6, 7, 9, 11, 12, 13],
}


def draw(kind, order, complete, size, outline, holes, height, layers, counts, focus):
    """In gmsh's process: a polygon with round holes, extruded for a solid kind. `counts` grids a quadrangle."""
    import gmsh

    occ, mesh = gmsh.model.occ, gmsh.model.mesh
    corners = [occ.addPoint(x, y, 0) for x, y in outline]
    sides = [occ.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)]
    face = occ.addPlaneSurface([occ.addCurveLoop(sides)])
    if holes:
        face = occ.cut([(2, face)], [(2, occ.addDisk(x, y, 0, r, r)) for x, y, r in holes])[0][0][1]
    d = 2 if kind in KINDS[:3] else 3
    if d == 3:
        layered = kind in ("wedge", "hexahedron", "mixed-3d") or (counts and kind == "tetra")
        occ.extrude(
            [(2, face)], 0, 0, height, [layers] if layered else [], recombine=layered and kind != "tetra"
        )
    occ.synchronize()
    if counts:
        for side, count in zip(sides, counts * 2, strict=True):
            mesh.setTransfiniteCurve(side, count + 1)
        mesh.setTransfiniteSurface(face)
    if kind not in ("triangle", "tetra", "wedge"):
        mesh.setRecombine(2, face)
    if focus:
        mesh.setSizeCallback(
            lambda dim, tag, x, y, z, lc: size * (0.15 + 1.5 * np.hypot(x - focus[0], y - focus[1]))
        )
    options = {"MeshSizeMax": size, "SecondOrderIncomplete": not complete, "ElementOrder": order}
    options |= {"RecombinationAlgorithm": 0 if "mixed" in kind else 1, "MeshSizeFromPoints": 0}
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    mesh.generate(d)
    tags, coordinates, _ = mesh.getNodes()
    kinds, _, nodes = mesh.getElements(d)
    used, ranks = np.unique(np.concatenate(nodes)), np.argsort(tags)
    found = {"points": coordinates.reshape(-1, 3)[ranks[np.searchsorted(tags, used, sorter=ranks)], :d]}
    for number, own in zip(kinds, nodes, strict=True):
        places = list(VTK_ORDER[number])
        found[str(number)] = np.searchsorted(used, own).reshape(-1, len(places))[:, places]
    found["rim"] = np.isin(used, np.concatenate(mesh.getElements(d - 1)[2]))
    return found


SQUARE = ((0, 0), (1, 0), (1, 1), (0, 1))


@cache
def _drawn(**arguments):
    return run_gmsh(draw, **arguments)


def mesh(
    kind,
    order=2,
    *,
    complete=False,
    size=0.35,
    outline=SQUARE,
    holes=(),
    height=1,
    layers=2,
    counts=(),
    focus=(),
):
    """Points, blocks of cells in VTK's order, and the boundary."""
    shape = {
        "outline": outline,
        "holes": holes,
        "height": height,
        "layers": layers,
        "counts": counts,
        "focus": focus,
    }
    found = {
        k: v.copy() for k, v in _drawn(kind=kind, order=order, complete=complete, size=size, **shape).items()
    }
    points, rim = found.pop("points"), found.pop("rim")
    return points, list(found.values()), rim


def box(kind, order, sides, counts):
    """A grid of `counts` cells on a box."""
    points, cells, rim = mesh(kind, order, counts=tuple(counts[:2]), layers=counts[-1])
    return points * sides, cells, rim


def at(points, axis, end):
    along = points[:, axis]
    return np.abs(along - (along.max() if end else along.min())) < 1e-9 * np.ptp(along)


def hooke(young, poisson):
    """The law of a meec.Formula. `young` may name a parameter."""
    import torch

    def law(u, gradient, params):
        shear = (params[young] if isinstance(young, str) else young + 0 * u[:, 0].detach()) / (
            2 + 2 * poisson
        )
        swelling = torch.einsum("nii->n", gradient)[:, None, None] * torch.eye(u.shape[1])
        rest = 0.3 * gradient + gradient.mT + 2 * poisson / (1 - 2 * poisson) * swelling
        return 0.7 * shear, shear[:, None, None] * rest

    return law


def error(found, truth):
    return np.linalg.norm(np.asarray(found) - truth) / np.linalg.norm(truth)
