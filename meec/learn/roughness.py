"""What each value's neighbours say of it: the level of white noise, and gross outliers. No law is needed."""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

FEW = (
    100  # sensors. Fewer are no field: they cannot show their noise before a fit, and are taken to have some.
)
SAMPLED = 400  # points whose roughness is taken: more are slower, and give the level to better than 6%
MAD = 1.4826  # standard deviations of a normal variable for each median of its size
WHITE = 0.7  # the least share of the roughness under a quadratic that noise keeps under a quartic
GROSS = 4.5  # standard deviations. Fewer would set sound values aside, and more would let outliers pull.
NEIGHBOURS = 10  # that judge a value. Outliers that outnumber half of them are found as a clump.
CLUMP = 0.1  # the largest share of the values in one. A larger patch counts as a misfit.


def spread(values: np.ndarray) -> float:
    """The standard deviation about zero, whatever a few outliers do."""
    return MAD * float(np.median(np.abs(values))) if values.size else 0.0


def roughness(points: np.ndarray, values: np.ndarray, degree: int = 4) -> float:
    """The white noise that would explain how far values lie off a polynomial through their neighbours.

    NaN where they are too few to tell.
    """
    sample = np.random.default_rng(0).permutation(len(points))[:SAMPLED]
    if len(points) < 2 * degree + 2:
        return np.nan
    tree = cKDTree(points)
    # The points may lie on a curve or a face, where a polynomial has fewer terms.
    steps = points[tree.query(points[sample], 7)[1]] - points[sample, None]
    widths = np.linalg.svd(steps, compute_uv=False)
    curve = np.median(widths[:, 1] / (widths[:, 0] + 1e-300)) < 0.3
    count = 2 * degree + 1 if curve else (degree + 1) * (degree + 2) * (points.shape[1] - 1)
    if len(points) <= count:
        return np.nan
    near = tree.query(points[sample], count + 1)[1]
    steps = points[near] - points[sample, None]
    steps /= np.abs(steps).max(axis=(1, 2), keepdims=True) + 1e-300
    if curve:
        steps = steps @ np.linalg.svd(steps, full_matrices=False)[2][:, :1].mT
    factors = np.concatenate([np.ones((*near.shape, 1)), steps], axis=2)
    powers = np.array(list(combinations_with_replacement(range(factors.shape[2]), degree)))
    terms = factors[:, :, powers].prod(axis=3)
    normal = terms.mT @ terms + 1e-9 * np.eye(len(powers))
    weights = np.eye(count + 1)[0] - (terms @ np.linalg.solve(normal, terms[:, 0, :, None]))[..., 0]
    sizes = np.linalg.norm(weights, axis=1)
    misses = (weights * (values[near] - values[sample, None])).sum(axis=1) / (sizes + 1e-300)
    return spread(misses[sizes > 0.1]) if np.any(sizes > 0.1) else np.nan


def white_level(points: np.ndarray, values: np.ndarray, least: float) -> float:
    """The roughness if it is above `least`, and no smooth field's, which a higher degree would follow. Else zero."""
    if not (coarse := roughness(points, values, 2)) > least:
        return 0.0
    fine = roughness(points, values, 4)
    return fine if fine > max(WHITE * coarse, least) else 0.0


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
