"""Small meshes as arrays, and the domains that files of them would give."""

import numpy as np
import skfem
from scipy.spatial.transform import Rotation

from meec.files.contents import Block, Contents
from meec.files.domain.domain import make_domain

SHAPES = {
    "triangle": (skfem.MeshTri, [0, 1, 2]),
    "quad": (skfem.MeshQuad, [0, 1, 2, 3]),
    "tetra": (skfem.MeshTet, [0, 1, 2, 3]),
    "hexahedron": (skfem.MeshHex, [0, 3, 6, 2, 1, 5, 7, 4]),
}


def box(shape, counts, size=1.0, at=0.0, warp=lambda points: points):
    """(shape, points, cells), with so many cells along each axis."""
    kind, order = SHAPES[shape.removesuffix("6")]
    mesh = kind.init_tensor(*(np.linspace(0, 1, count + 1) for count in counts))
    points, cells = mesh.p.T, mesh.t.T[:, order]
    if shape == "triangle6":
        points, cells = (
            np.r_[points, points[mesh.facets].mean(axis=0)],
            np.c_[cells, len(points) + mesh.t2f.T],
        )
    return shape.removesuffix("6"), warp(points * size + at), cells


def dimension(shape):
    return 3 if shape in ("tetra", "hexahedron") else 2


def polar(points):
    """From a radius, an angle and any height."""
    r, angle = points.T[:2]
    return np.c_[r * np.cos(angle), r * np.sin(angle), points[:, 2:]]


def turned(points, degrees):
    """About z in the plane, and in space about an oblique axis."""
    d = points.shape[1]
    axis = np.array([0, 0, 1] if d == 2 else [0.48, 0.6, 0.64])
    return points @ Rotation.from_rotvec(degrees * axis, degrees=True).as_matrix()[:d, :d].T


def domain(*bodies, shared=None, bare=False, warp=lambda points: points):
    """Each body has its own nodes, but for the coincident ones at which `shared` holds."""
    points = np.concatenate([own for _, own, _ in bodies])
    index = np.arange(len(points))
    if shared is not None:
        _, first, inverse = np.unique(points.round(9) + 0.0, axis=0, return_index=True, return_inverse=True)
        used, index = np.unique(np.where(shared(points), first[inverse], index), return_inverse=True)
        points = points[used]
    starts = np.cumsum([0, *(len(own) for _, own, _ in bodies)])
    blocks = [
        Block(shape, index[start + cells]) for start, (shape, _, cells) in zip(starts, bodies, strict=False)
    ]
    return make_domain(Contents("part", warp(points), blocks=() if bare else tuple(blocks)))


def everywhere(points):
    return np.ones(len(points), bool)
