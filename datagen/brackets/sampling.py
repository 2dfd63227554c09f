"""Choose which nodes of a bracket make its point cloud, from their positions and labels alone."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from datagen.brackets.challenge import BOLT, INSIDE, LUG
from meec.linalg.compiled import compiled

BORE_SHARE = 0.03  # of the points for the bolts, and as many for the lug
FEWEST_ON_BORES = 16
THINNEST = 0.25  # of the even spacing: a half-thickness below this earns no closer points
SMOOTHED = 7  # neighbours over which the thickness is averaged
SURFACE_FIRST = 1.08  # or the points just under a wall would have neighbours on one side only


def choose_points(points: np.ndarray, labels: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Sorted indices of `count` nodes, or of all where there are no more.

    Each new point is the node farthest from those already taken, so no rib is passed over, however
    thin it is or however coarsely it was meshed. The spacing goes as the square root of the part's
    thickness. The bores, which hold all conditions, are served first.
    """
    if len(points) <= count:
        return np.arange(len(points))
    order = np.random.default_rng(seed).permutation(len(points))
    shuffled = points[order].astype(np.float64)
    quota = max(round(BORE_SHARE * count), min(FEWEST_ON_BORES, count // 4))
    on_bores = []
    for label in (BOLT, LUG):
        bore = np.flatnonzero(labels[order] == label)
        if len(bore):
            on_bores.append(bore[_evenly(shuffled[bore], min(quota, len(bore)))])
    first = np.concatenate(on_bores) if on_bores else np.zeros(1, np.int64)
    surface = labels[order] != INSIDE
    weights = np.where(surface, SURFACE_FIRST**2, 1.0) / _thickness(shuffled, surface, count)
    return np.sort(order[_farthest(np.ascontiguousarray(shuffled.T), weights, first, count)])


def _thickness(points: np.ndarray, surface: np.ndarray, count: int) -> np.ndarray:
    """At each node, the greatest depth under the surface nearby, measured on an even cloud of `count`."""
    centres = points[_evenly(points, count)]
    tree = cKDTree(centres)
    distances, near = tree.query(centres, min(SMOOTHED, count))
    spacing = np.median(distances[:, -1])
    if not surface.any() or not spacing:
        return np.ones(len(points))
    cell, deepest = tree.query(points)[1], np.zeros(count)
    np.maximum.at(deepest, cell, cKDTree(points[surface]).query(points)[0])
    return deepest[near].mean(axis=1)[cell] + THINNEST * spacing


def _evenly(points: np.ndarray, count: int) -> np.ndarray:
    return _farthest(np.ascontiguousarray(points.T), np.ones(len(points)), np.zeros(1, np.int64), count)


@compiled()
def _farthest(coordinates: np.ndarray, weights: np.ndarray, first: np.ndarray, count: int) -> np.ndarray:
    """Extend the indices `first` to `count` columns of `coordinates` (3, N), by weighted square distance."""
    x, y, z = coordinates[0], coordinates[1], coordinates[2]
    chosen = np.empty(count, np.int64)
    distance = np.full(len(x), np.inf)
    for k in range(count):
        new = chosen[k] = first[k] if k < len(first) else np.argmax(distance)
        a, b, c = x[new], y[new], z[new]
        for i in range(len(x)):
            distance[i] = min(distance[i], weights[i] * ((x[i] - a) ** 2 + (y[i] - b) ** 2 + (z[i] - c) ** 2))
        distance[new] = -1.0  # never taken twice, even where nodes coincide
    return chosen
