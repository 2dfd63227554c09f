"""Values that no field can have: far from all others or from their neighbours, or in a patch with a step."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from meec.learn.data.roughness import MAD

GROSS = 4.5  # standard deviations. Fewer would set sound values aside, and more would let outliers pull.
NEIGHBOURS = 10  # that judge a value. Outliers that outnumber half of them are found as a clump.
CLUMP = 0.1  # the largest share of the values in one. A larger patch counts as a misfit.


def wild(values: np.ndarray) -> np.ndarray:
    """(M,) bool: a minority that a gap parts from the rest, as a logger's code for no reading is."""
    order, found = np.sort(values), np.zeros(len(values), bool)
    low, high = len(order) // 4, len(order) - 1 - len(order) // 4
    while low < high:
        span = order[high] - order[low] or np.inf
        wider = (
            np.searchsorted(order, order[low] - GROSS * span),
            np.searchsorted(order, order[high] + GROSS * span, "right") - 1,
        )
        if wider == (low, high):
            return (values < order[low]) | (values > order[high])
        low, high = wider
    return found


def spikes(points: np.ndarray, values: np.ndarray, least: float) -> np.ndarray:
    """(M,) bool: further than `least` from their neighbours' median, and far further than those are themselves.

    A real misfit is shared by the neighbours, and so stays in the data.
    """
    found = np.zeros(len(values), bool)
    if len(values) <= NEIGHBOURS:
        return found
    suspects = np.flatnonzero(np.abs(values - np.median(values)) > least / 2)
    if len(suspects):
        near = values[cKDTree(points).query(points[suspects], NEIGHBOURS + 1)[1]]
        middle = np.median(near, axis=1)
        local = MAD * np.median(np.abs(near - middle[:, None]), axis=1)
        found[suspects] = np.abs(values[suspects] - middle) > np.maximum(least, GROSS / 1.5 * local)
    return found


def clumps(points: np.ndarray, values: np.ndarray, least: float) -> np.ndarray:
    """(M,) bool: patches beyond `least` that end in a step, as where a correlation failed. A real misfit fades out."""
    found, count = np.zeros(len(values), bool), len(values)
    if count <= NEIGHBOURS / CLUMP:
        return found
    sizes = np.abs(values - np.median(values))
    suspects = np.flatnonzero(sizes > least)
    near = cKDTree(points).query(points[suspects], 7)[1][:, 1:]
    starts, ends = np.repeat(suspects, near.shape[1]), near.ravel()
    steps = np.abs(values[starts] - values[ends])
    inner = (sizes[ends] > least) & (steps < np.maximum(sizes[starts], sizes[ends]) / 2)
    graph = sp.coo_array((np.ones(inner.sum()), (starts[inner], ends[inner])), shape=(count, count))
    labels = connected_components(graph, directed=False)[1]
    members, rim = np.bincount(labels), labels[starts] != labels[ends]
    peaks = np.zeros(len(members))
    np.maximum.at(peaks, labels, sizes)
    sheer = (steps > np.maximum(2 * least, peaks[labels[starts]] / 2)) & (sizes[ends] < sizes[starts] / 4)
    votes = np.bincount(labels[starts[rim]], 2.0 * sheer[rim] - 1, len(members))
    return ((votes > 0) & (members <= CLUMP * count))[labels]
