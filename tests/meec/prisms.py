"""Prisms as bare points, and the patch test on them."""

from dataclasses import dataclass
from functools import cache

import numpy as np

import meec
from datagen.exact import elastic
from datagen.meshing import run_gmsh
from tests.meec.clouds import rotation


def polygon(sides, radius=0.6):
    return [
        [radius * np.cos(2 * np.pi * k / sides), radius * np.sin(2 * np.pi * k / sides)] for k in range(sides)
    ]


SQUARE = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]
# An outline, then its holes. Each is a list of corners, or an ellipse's centre and half axes.
FLAT = {
    "square": [SQUARE],
    "triangle": [polygon(3, 0.7)],
    "wedge": [[[0, 0], [1.4, 0], [1.4, 0.7]]],
    "L": [[[0, 0], [1, 0], [1, 0.45], [0.45, 0.45], [0.45, 1], [0, 1]]],
    "T": [[[0, 0], [1.2, 0], [1.2, 0.3], [0.75, 0.3], [0.75, 1], [0.45, 1], [0.45, 0.3], [0, 0.3]]],
    "hexagon": [polygon(6)],
    "dodecagon": [polygon(12)],
    "duct": [polygon(4, 0.9), polygon(4, 0.4)],
    "slab": [[[0, 0], [1.5, 0], [1.5, 0.2], [0, 0.2]]],
}
CURVED = {
    "disk": [[0, 0, 0.5, 0.5]],
    "ellipse": [[0, 0, 0.7, 0.4]],
    "bored": [SQUARE, [0.03, 0, 0.25, 0.25]],
    "tube": [[0, 0, 0.6, 0.6], [0, 0, 0.3, 0.3]],
}


@dataclass(frozen=True)
class Prism:
    points: np.ndarray  # the last coordinate runs along it, from 0
    boundary: np.ndarray

    def turned(self, seed):
        return self.points @ rotation(self.points.shape[1], seed).T


def extrude(loops, length, h, layered):
    import gmsh

    occ, faces = gmsh.model.occ, []
    for loop in loops:
        if np.ndim(loop) == 1:
            faces.append((2, occ.addDisk(*loop[:2], 0, *loop[2:])))
        else:
            corners = [occ.addPoint(x, y, 0) for x, y in loop]
            lines = [occ.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)]
            faces.append((2, occ.addPlaneSurface([occ.addCurveLoop(lines)])))
    section = occ.cut(faces[:1], faces[1:])[0] if faces[1:] else faces
    occ.extrude(section, 0, 0, length, [round(length / h)] * layered)
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMin", h)
    gmsh.option.setNumber("Mesh.MeshSizeMax", h)
    gmsh.model.mesh.generate(3)
    tags, points, _ = gmsh.model.mesh.getNodes()
    return {"points": points.reshape(-1, 3), "boundary": ~np.isin(tags, gmsh.model.mesh.getNodes(3)[0])}


@cache
def prism(name, h, layered=False, length=1.5):
    loops = [np.array(loop, float).tolist() for loop in (FLAT | CURVED)[name]]
    return Prism(**run_gmsh(extrude, loops=loops, length=length, h=h, layered=layered))


def lattice(ticks, void=None):
    """A grid on the given coordinates, without the open box `void` (low, high) in its first two."""
    points = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, len(ticks))
    boundary = ((points == points.min(axis=0)) | (points == points.max(axis=0))).any(axis=1)
    if void is None:
        return Prism(points, boundary)
    depth = np.minimum(points[:, :2] - void[0], void[1] - points[:, :2]).min(axis=1)
    return Prism(points[depth < 1e-9], (boundary | (depth > -1e-9))[depth < 1e-9])


def patch_errors(part, seed=0, boundary=None, vector=(False, True)):
    """The largest errors of a linear field and of its flux, with the far end fixed and with it loaded."""
    d, along = part.points.shape[1], part.points[:, -1]
    turn, points = rotation(d, seed), part.turned(seed)
    boundary = part.boundary if boundary is None else boundary
    complex, axis = meec.build_complex(points, boundary), turn[:, -1]
    near, far = along < 1e-9, along > along.max() - 1e-9
    mu, lam, errors = 1.0, 1.5, []
    for solid in vector:
        model, truth, flux, load = meec.Harmonic(), along, axis, far * 1.0
        if solid:
            model, flux, load = meec.Formula(elastic(mu, lam)), np.outer(axis, axis), np.outer(far, axis)
            truth = points @ (flux - lam / (2 * mu + d * lam) * np.eye(d)) / (2 * mu)
        for fixed in (near | far, near):
            found = model.solve(meec.Problem(points, boundary, fixed, truth, flux=load), complex)
            field = np.abs(found.values.numpy() - truth).max() / np.ptp(truth, axis=0).max()
            errors.append(
                [field, np.linalg.norm((found.flux.numpy() - flux).reshape(len(points), -1), axis=1).max()]
            )
    return np.max(errors, axis=0), complex


def graded(count, ratio):
    """Ticks from 0 to 1, each step `ratio` times the one before."""
    ticks = ratio ** np.arange(count) - 1
    return ticks / ticks[-1]


def shaken(ticks, amount, seed=0):
    """A lattice whose points move by up to `amount` of the local step, within their walls."""
    part, rng = lattice(ticks), np.random.default_rng(seed)
    points = part.points.copy()
    for x, own in zip(points.T, ticks, strict=True):
        steps = np.interp(x, own, np.gradient(own)) * (x > own[0]) * (x < own[-1])
        x += rng.uniform(-amount, amount, len(x)) * steps
    return Prism(points, part.boundary)


def staggered(along, across):
    """Rows in 2D, every other one shifted by half a step."""
    shifted = np.r_[along[0], (along[1:] + along[:-1]) / 2, along[-1]]
    points = np.array([(x, y) for row, y in enumerate(across) for x in (shifted if row % 2 else along)])
    return Prism(points, ((points == points.min(axis=0)) | (points == points.max(axis=0))).any(axis=1))


def ring(around, radii):
    turns, r = (x.ravel() for x in np.meshgrid(2 * np.pi * np.arange(around) / around, radii))
    return Prism(r[:, None] * np.c_[np.cos(turns), np.sin(turns)], np.isin(r, radii[[0, -1]]))
