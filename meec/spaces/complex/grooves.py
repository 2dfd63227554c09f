"""Re-entrant corners, into which no ball fits: their points lie where a flat wall runs on to meet another."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, cKDTree

from meec.linalg.compiled import compiled

FACETS = {2: 10, 3: 80}  # the nearest that may be a point's walls
ON_WALL = 5e-4  # the sine within which a point lies in a facet's plane
TURNED = 0.9  # the greatest cosine between two walls of a corner


def groove_points(mesh: Delaunay, outside: np.ndarray, natural: sp.csr_array) -> np.ndarray:
    """Indices of the points that the alpha shape misses, given its simplices `outside`."""
    d, x = mesh.ndim, mesh.points
    simplex, corner = np.nonzero(~outside[:, None] & outside[mesh.neighbors])
    corners = np.take_along_axis(
        mesh.simplices[simplex], (corner[:, None] + np.arange(1, d + 1)) % (d + 1), 1
    )
    if not len(corners):
        return simplex
    # A facet that cuts the corner off joins points that are no natural neighbours.
    walls = sum(natural[corners[:, a], corners[:, b]] * 1 for a, b in combinations(range(d), 2)) >= d - 1
    simplex, corner, corners, facets = simplex[walls], corner[walls], corners[walls], x[corners[walls]]
    sides, middles = facets[:, 1:] - facets[:, :1], facets.mean(axis=1)
    normals = np.cross(sides[:, 0], sides[:, 1]) if d == 3 else sides[:, 0, ::-1] * [1, -1]
    # From the centre of the ball inside to that of the ball outside, which holds for flat simplices too.
    inner, beyond = (mesh.equations[index] for index in (simplex, mesh.neighbors[simplex, corner]))
    outward = (inner[:, :d] / inner[:, d, None] - beyond[:, :d] / beyond[:, d, None]) * mesh.paraboloid_scale
    sizes = np.linalg.norm(normals, axis=1)
    proper = sizes > 1e-6 * np.linalg.norm(sides, axis=2).prod(axis=1)
    normals = (normals * np.sign((normals * outward).sum(axis=1))[:, None])[proper] / sizes[proper, None]
    rim = np.isin(np.arange(len(x)), mesh.simplices[outside])
    near_rim = rim.copy()
    for _ in range(3):
        near_rim[mesh.simplices[near_rim[mesh.simplices].any(axis=1) & ~outside]] = True
    candidates = np.flatnonzero(near_rim & ~rim)
    if len(normals) < 2 or not len(candidates):
        return candidates[:0]
    near = cKDTree(middles[proper]).query(x[candidates], min(FACETS[d], len(normals)))[1]
    broad = _broad(corners[proper], normals)
    votes = _in_groove(x[candidates], near, middles[proper], normals, broad)
    # By chance a point lies in the plane of one facet of a round hole. It counts only beside surer ones.
    found = candidates[votes > 0]
    groups = connected_components(natural[found][:, found], directed=False)[1]
    return found[np.isin(groups, groups[votes[votes > 0] > 1])]


def _broad(corners: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """(F,) bool: the facets with a corner around which all facets lie in one plane."""
    d, counts = normals.shape[1], np.bincount(corners.ravel())
    sums = np.stack([np.bincount(corners.ravel(), part.repeat(d)) for part in normals.T], axis=1)
    flat = (np.linalg.norm(sums, axis=1) > counts * (1 - ON_WALL**2)) & (counts >= 2 * d - 2)
    return flat[corners].any(axis=1)


@compiled()
def _in_groove(
    points: np.ndarray, near: np.ndarray, middles: np.ndarray, normals: np.ndarray, broad: np.ndarray
) -> np.ndarray:
    """1 for a point in the plane of one facet, between it and another that faces it.

    2 if it lies in the other's plane too, or if the first is part of a `broad` wall.
    """
    votes = np.zeros(len(points), np.int64)
    for row in range(len(points)):
        own, facing = middles[near[row]] - points[row], normals[near[row]]
        heights, slack = -(own * facing).sum(axis=1), ON_WALL * np.sqrt((own**2).sum(axis=1))
        for p in np.flatnonzero(np.abs(heights) < slack):
            for q in np.flatnonzero(heights > -slack):
                over_q = over_p = cosine = 0.0
                for a in range(points.shape[1]):
                    over_q += (own[p, a] - own[q, a]) * facing[q, a]
                    over_p += (own[q, a] - own[p, a]) * facing[p, a]
                    cosine += facing[p, a] * facing[q, a]
                if over_q > heights[q] + 10 * slack[p] and over_p > 10 * slack[q] and abs(cosine) < TURNED:
                    votes[row] = max(votes[row], 2 if broad[near[row, p]] or heights[q] < slack[q] else 1)
    return votes
