"""Voids whose size leaves open whether they are outside a cloud. Their `emptiness` is above 1 if it seems so."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, Delaunay, cKDTree

SPACING_NEIGHBOUR = {2: 6, 3: 12}
CLEARLY = 1.25  # a void whose largest ball is not this much larger still may be a gap between points
NEARLY, AROUND_A_HOLE = 0.7, {2: 6, 3: 16}  # a smaller ball may be in a hole, if this many points surround it
APART = 0.35  # the nearest distance over the spacing, which nine in ten points of an even cloud exceed
# In steps along a wall: a dip's least and greatest depth, and its width.
FLUSH, SHALLOW, SPANNED = 1e-3, 0.5, 3.0


def barely_outside(mesh: Delaunay, emptiness: np.ndarray) -> np.ndarray:
    """The points that touch only voids which are barely large enough."""
    voids = _voids(mesh, emptiness > 1)
    clear = np.isin(voids, voids[emptiness > CLEARLY])
    return np.setdiff1d(mesh.simplices[emptiness > 1], mesh.simplices[clear])


def narrow_voids(mesh: Delaunay, emptiness: np.ndarray) -> np.ndarray:
    """(S,) bool: the voids that are nearly large enough, and that many points surround, as in a hole or a slot."""
    outside, nearly = emptiness > 1, (emptiness > NEARLY) & (emptiness <= 1)
    voids = _voids(mesh, nearly)
    pairs = np.stack([voids[nearly].repeat(mesh.ndim + 1), mesh.simplices[nearly].ravel()])
    owners = np.unique(pairs[:, ~np.isin(pairs[1], mesh.simplices[outside])], axis=1)[0]
    opening = np.isin(voids, voids[nearly & outside[mesh.neighbors].any(axis=1)])
    around = np.bincount(owners, minlength=len(voids))[voids]
    return nearly & (around * (1 + opening) >= AROUND_A_HOLE[mesh.ndim])


def even(points: np.ndarray) -> bool:
    """Whether the points keep apart, as a mesh's do. Random ones crowd here and leave gaps there."""
    distances = cKDTree(points).query(points, SPACING_NEIGHBOUR[points.shape[1]] + 1)[0]
    return bool(np.quantile(distances[:, 1] / distances[:, -1], 0.1) > APART)


def under_a_wall(mesh: Delaunay, empty: np.ndarray, natural: sp.csr_array) -> np.ndarray:
    """(S,) bool: the `empty` simplices between a wall of the convex hull and the thin layer under it.

    Where layers are staggered, a large ball dips between two points of the wall and touches the next layer.
    """
    count, links = natural.shape[0], natural.tocoo()
    x, steps = mesh.points[:count], np.zeros(count)
    np.maximum.at(steps, links.row, np.linalg.norm(x[links.row] - x[links.col], axis=1))
    empty = empty & (mesh.simplices < count).all(axis=1)
    corners, depths, touched = mesh.simplices[empty], np.zeros(count), np.unique(mesh.simplices[empty])
    hull = ConvexHull(x).equations
    for rows in np.array_split(touched, 1 + len(touched) * len(hull) // 10**7):
        depths[rows] = -(x[rows] @ hull[:, :-1].T + hull[:, -1]).max(axis=1)
    step, depth = steps[corners].max(axis=1), depths[corners].max(axis=1)
    width = np.linalg.norm(x[corners][:, :, None] - x[corners][:, None], axis=3).max(axis=(1, 2))
    sunk, fitting = np.zeros_like(empty), np.zeros_like(empty)
    sunk[empty], fitting[empty] = depth > FLUSH * step, (depth < SHALLOW * step) & (width < SPANNED * step)
    voids = _voids(mesh, sunk)
    return sunk & ~np.isin(voids, voids[sunk & ~fitting])


def _voids(mesh: Delaunay, empty: np.ndarray) -> np.ndarray:
    """(S,) a label for each connected group of the `empty` simplices."""
    simplex, side = np.nonzero(empty[:, None] & empty[mesh.neighbors] & (mesh.neighbors >= 0))
    graph = sp.coo_array((np.ones(len(simplex)), (simplex, mesh.neighbors[simplex, side])), (len(empty),) * 2)
    return connected_components(graph, directed=False)[1]
