"""Which of a file's points are one point of the part."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

COINCIDENT = 1e-9  # of the part's size
SLANT = np.sqrt([2, 3, 5]) / 10**0.5  # a direction that no grid has


def weld(points: np.ndarray, simplices: np.ndarray | None, everywhere: bool) -> tuple[np.ndarray, int]:
    """For each point, its number among the distinct ones (-1 if no cell uses it); and how many stay apart.

    Coincident points join pieces of a mesh that share no node, as partitions and element-wise output
    do. Within one piece they are the two banks of a slit, and stay apart unless `everywhere`.
    """
    count = len(points)
    used = np.arange(count) if simplices is None else np.flatnonzero(np.bincount(simplices.ravel()))
    labels = np.full(count, -1)
    labels[used] = _coincident(points[used])
    apart = 0
    if simplices is not None and not everywhere and labels.max() + 1 < len(used):
        pieces = components(simplices, count)[used]
        _, pairs, sizes = np.unique(labels[used] * count + pieces, return_inverse=True, return_counts=True)
        banks = used[sizes[pairs] > 1]
        labels[banks], apart = count + banks, len(banks)
    _, first, inverse = np.unique(labels[used], return_index=True, return_inverse=True)
    labels[used] = np.argsort(np.argsort(first))[inverse]  # numbered in the file's order
    return labels, apart


def _coincident(points: np.ndarray) -> np.ndarray:
    """A label for each. Only those are searched that lie level with another along some slanting line."""
    reach, line = COINCIDENT * float(np.ptp(points, axis=0).max()), SLANT[: points.shape[1]]
    order = (heights := (points - points[0]) @ line).argsort()
    level = np.diff(heights[order]) <= 2 * reach
    labels, close = np.arange(len(points)), order[np.r_[level, False] | np.r_[False, level]]
    if len(close):
        distinct, inverse = np.unique(points[close], axis=0, return_inverse=True)
        nearest = cKDTree(distinct).query(distinct, k=8, distance_upper_bound=reach)[1]
        rows, columns = np.nonzero(nearest < len(distinct))
        labels[close] = (
            len(points) + components(np.c_[rows, nearest[rows, columns]], len(distinct))[inverse.ravel()]
        )
    return np.unique(labels, return_inverse=True)[1]


def components(groups: np.ndarray, count: int) -> np.ndarray:
    """(count,) a label for each node, the same for those that a row of `groups` joins."""
    links = np.repeat(groups[:, 0], groups.shape[1]), groups.ravel()
    graph = sp.coo_array((np.ones(groups.size, bool), links), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)
