"""Simplices for a cloud that came without cells."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from meec.spaces.cells.blocks import incidence, keys

# The corners of a grid's box lie on one sphere, which gives flat cells. Under a slight shear they do not.
SHEAR = np.array([[1.0, 0.031, 0.017], [0.0, 1.0, 0.043], [0.0, 0.0, 1.0]])
SPAN = 1.5  # of a point's longest edge: a longer cell between boundary points bridges a gap
ROUND = 1.1  # the ratio of the edges' lengths by direction, under which evening them would change few cells
MANY, FAR = 5000, 30.0  # points; and sizes of the cloud
FLAT = 1e-7  # of a simplex, against a round one of its length


def delaunay(points: np.ndarray) -> np.ndarray:
    """(C, d + 1) cells that fill the convex hull, but perhaps for slivers along it."""
    count, d = points.shape
    placed = (points - points.mean(axis=0)) @ SHEAR[:d, :d]
    # Qhull takes quadratic time on a flat face of the hull, so a far simplex becomes the hull.
    if count > MANY:
        far = FAR * np.ptp(placed, axis=0).max() * (np.eye(d + 1, d) - 0.3) @ SHEAR[:d, :d].T
        cells = Delaunay(np.r_[placed, far]).simplices
        cells = cells[(cells < count).all(axis=1)]
        if np.bincount(cells.ravel(), minlength=count).all():
            return cells.astype(np.int64)
    return Delaunay(placed).simplices.astype(np.int64)


def simplices(
    points: np.ndarray,
    boundary: np.ndarray,
    outward: np.ndarray,
    edges: np.ndarray,
    plain: Callable[[], np.ndarray] | None = None,
) -> np.ndarray:
    """(C, d + 1) Delaunay cells, less those beyond the boundary, whose (N, d) `outward` vectors tell its sides.

    The (E, 2) `edges` join neighbours. Lengths are measured so that they are round on average. If they are so as
    they stand, the cells are the points' own `delaunay`, which `plain` may have ready.
    """
    d, steps = points.shape[1], points[edges[:, 1]] - points[edges[:, 0]]
    uneven = np.linalg.cholesky(steps.T @ steps / len(steps))
    placed = np.linalg.solve(uneven, (points - points.mean(axis=0)).T).T
    used = np.flatnonzero(np.bincount(edges.ravel()))
    if len(used) == len(points) and np.linalg.cond(uneven) < ROUND:
        cells = plain() if plain else delaunay(points)
    else:
        cells = used[delaunay(placed[used])]
    corners = placed[cells]
    sizes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    cells = cells[sizes > FLAT * np.ptp(corners, axis=1).max(axis=1) ** d]
    inner, cells = cells[~boundary[cells].all(axis=1)], cells[boundary[cells].all(axis=1)]

    reach = np.zeros(len(points))
    np.maximum.at(reach, edges, np.linalg.norm(placed[edges[:, 1]] - placed[edges[:, 0]], axis=1)[:, None])
    arms = placed[cells][:, None] - placed[cells][:, :, None]
    long = np.linalg.norm(arms, axis=3).max(axis=(1, 2)) > SPAN * reach[cells].max(axis=1)
    # Each corner votes by where its cell opens to. Cubed, a clear vote outweighs those along a wall.
    votes = ((_unit(_unit(arms).sum(axis=2)) * _unit(outward @ uneven)[cells]).sum(axis=2) ** 3).sum(axis=1)
    votes = votes + long
    kept = votes < 0
    kept[kept] = _attached(inner, cells[kept])
    for point in np.unique(
        cells[np.bincount(np.r_[inner, cells[kept]].ravel(), minlength=len(points))[cells] == 0]
    ):
        own = np.flatnonzero((cells == point).any(axis=1))
        kept[own[votes[own].argmin()]] = True
    return np.r_[inner, cells[kept]]


def _attached(inner: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(C,) bool: the `cells` that a chain of shared facets joins to the `inner` ones, if there are any."""
    every = np.r_[inner, cells]
    facets = np.stack([keys(np.delete(every, k, axis=1)) for k in range(every.shape[1])], axis=1)
    names, numbers = np.unique(facets, return_inverse=True)
    joins = incidence((numbers.reshape(facets.shape),), len(names))
    labels = connected_components(joins @ joins.T, directed=False)[1]
    return np.isin(labels[len(inner) :], labels[: len(inner)]) | (len(inner) == 0)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
