"""Choose which nodes of a bracket make its point cloud, from their positions and labels alone."""

from __future__ import annotations

import numba
import numpy as np

from datagen.brackets.challenge import BOLT, LUG

BORE_SHARE = 0.03  # of the points for the bolts, and as many for the lug
FEWEST_ON_BORES = 16


def choose_points(points: np.ndarray, labels: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Sorted indices of `count` nodes, or of all where there are no more.

    Each new point is the node farthest from those already taken, so no rib is passed over, however
    thin it is or however coarsely it was meshed. The bores, which hold all conditions, are served first.
    """
    if len(points) <= count:
        return np.arange(len(points))
    order = np.random.default_rng(seed).permutation(len(points))
    shuffled = np.ascontiguousarray(points[order].T, dtype=np.float64)
    quota = max(round(BORE_SHARE * count), min(FEWEST_ON_BORES, count // 4))
    on_bores = []
    for label in (BOLT, LUG):
        bore = np.flatnonzero(labels[order] == label)
        if len(bore):
            nodes = np.ascontiguousarray(shuffled[:, bore])
            on_bores.append(bore[_farthest(nodes, np.zeros(1, np.int64), min(quota, len(bore)))])
    first = np.concatenate(on_bores) if on_bores else np.zeros(1, np.int64)
    return np.sort(order[_farthest(shuffled, first, count)])


@numba.njit(cache=True)
def _farthest(coordinates: np.ndarray, first: np.ndarray, count: int) -> np.ndarray:
    """Extend the indices `first` to `count` columns of `coordinates` (3, N)."""
    x, y, z = coordinates[0], coordinates[1], coordinates[2]
    chosen = np.empty(count, np.int64)
    distance = np.full(len(x), np.inf)
    for k in range(count):
        new = chosen[k] = first[k] if k < len(first) else np.argmax(distance)
        a, b, c = x[new], y[new], z[new]
        for i in range(len(x)):
            distance[i] = min(distance[i], (x[i] - a) ** 2 + (y[i] - b) ** 2 + (z[i] - c) ** 2)
        distance[new] = -1.0  # never taken twice, even where nodes coincide
    return chosen
