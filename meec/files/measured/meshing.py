"""Fewer points for a measured cloud: triangles inside its loops, or a thinner cloud in 3D."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import Delaunay, cKDTree

from meec.files.measured.outline import Loop, numbered, numbers_of

GROWTH = 0.5  # of the cells' size, with the distance from the rim's short edges
APART = 0.8  # of the local size: the least distance between nodes
LONGEST = 1.4  # of the cells' size: the longest edge along the rim
CANDIDATES = 30_000  # of the cloud's points, among which the nodes are chosen


@dataclass(frozen=True, eq=False)
class Triangles:
    points: np.ndarray  # (N, 2), the rim's first
    cells: np.ndarray  # (C, 3)
    rim: int  # how many of the points lie on it


def triangles(
    loops: Sequence[Loop], cloud: np.ndarray, size: float, spacing: float, marks: np.ndarray
) -> Triangles:
    """Cells of `size` inside the first loop and outside the others, with nodes at the cloud's points if it has any.

    The (M, K) `marks` are the cloud's sets. Where one ends on the rim, there is a node.
    """
    rims = [_nodes(loop, size, spacing, marks[loop.numbers]) for loop in loops]
    specimen, starts = shapely.Polygon(rims[0], rims[1:]), np.concatenate(rims)
    steps = np.concatenate([np.roll(rim, -1, axis=0) for rim in rims]) - starts
    along = (starts + np.linspace(0, 1, 5)[:, None, None] * steps).reshape(-1, 2)
    lengths = np.tile(np.linalg.norm(steps, axis=1), 5)

    rng, low, high = np.random.default_rng(0), starts.min(axis=0), starts.max(axis=0)
    lattice = np.stack(np.meshgrid(*map(np.arange, low, high, [size / 2] * 2)), axis=2).reshape(-1, 2)
    places = np.r_[rng.permutation(cloud)[:CANDIDATES], lattice]
    places = places[shapely.contains_xy(specimen, places)]
    distances, near = cKDTree(along).query(places, 12)
    sizes = np.minimum(size, (lengths[near] + GROWTH * distances).min(axis=1))
    clear = (distances > 0.55 * lengths[near]).all(axis=1) & (distances[:, 0] > 0.55 * sizes)
    points = np.r_[starts, places[clear][spread_out(places[clear], APART * sizes[clear])]]

    cells = Delaunay(points - points.mean(axis=0)).simplices
    sides = points[cells[:, 1:]] - points[cells[:, :1]]
    sound = np.abs(np.linalg.det(sides)) > 1e-3 * (sides**2).sum(axis=(1, 2))
    used, cells = np.unique(
        cells[sound & shapely.contains_xy(specimen, points[cells].mean(axis=1))], return_inverse=True
    )
    return Triangles(points[used], cells.reshape(-1, 3), int((used < len(starts)).sum()))


def thinned(points: np.ndarray, count: int) -> np.ndarray:
    """The numbers of about `count` points, those nearest to a lattice. It reaches the cloud's outermost faces."""
    tree, low, extent = cKDTree(points), points.min(axis=0), np.ptp(points, axis=0)
    size = (extent.prod() / count) ** (1 / len(extent))
    for _ in range(3):  # the cloud may fill little of its box
        axes = [np.linspace(a, a + b, max(round(b / size), 4) + 1) for a, b in zip(low, extent, strict=True)]
        step = min(axis[1] - axis[0] for axis in axes)
        lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
        distances, nearest = tree.query(lattice, distance_upper_bound=size)
        chosen = nearest[np.argsort(-distances)[np.isinf(distances).sum() :]]  # the surface's points first
        chosen = chosen[spread_out(points[chosen], np.full(len(chosen), 0.5 * step))]
        size *= (len(chosen) / count) ** (1 / len(extent))
    return np.sort(chosen)


def spread_out(places: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """(P,) bool: each place in turn, unless it lies within the radius of an earlier one."""
    tree, free, chosen = cKDTree(places), np.ones(len(places), bool), np.zeros(len(places), bool)
    for k in range(len(places)):
        if free[k]:
            chosen[k], free[tree.query_ball_point(places[k], radii[k])] = True, False
    return chosen


def _nodes(loop: Loop, size: float, spacing: float, marks: np.ndarray) -> np.ndarray:
    """(K, 2) the loop simplified, with a node where a mark ends, and no edge much longer than `size`."""
    first = int(np.linalg.norm(loop.points - loop.points.mean(axis=0), axis=1).argmax())  # a corner
    order = (first + np.arange(len(loop.points) + 1)) % len(loop.points)
    points, changes = loop.points[order], np.flatnonzero((marks[order][1:] != marks[order][:-1]).any(axis=1))
    tolerance = max(0.015 * size, 0.3 * spacing * loop.ragged)
    far = int(np.linalg.norm(points - points[0], axis=1).argmax())
    ends, line = sorted({0, far, len(points) - 1, *changes, *(changes + 1)}), numbered(points)
    pieces = [shapely.LineString(line[start : end + 1]) for start, end in pairwise(ends)]
    kept = {*numbers_of(shapely.simplify(pieces, tolerance, preserve_topology=False))}
    long = [] if loop.ragged else list(pairwise(sorted(kept)))
    while long:  # along a smooth edge the nodes are points of the cloud, whose values are known
        start, end = long.pop()
        if end > start + 1 and np.linalg.norm(points[end] - points[start]) > LONGEST * size:
            misses = np.linalg.norm(points[start + 1 : end] - (points[start] + points[end]) / 2, axis=1)
            kept.add(middle := start + 1 + int(misses.argmin()))
            long += [(start, middle), (middle, end)]
    ring = shapely.segmentize(shapely.LineString(points[sorted(kept)]), LONGEST * size)
    return np.asarray(shapely.get_coordinates(ring)[:-1])
