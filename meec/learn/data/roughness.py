"""What each value's neighbours say of it: the level of white noise. No law is needed."""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import cKDTree

from meec.learn.data.recent import by_positions
from meec.learn.data.seen import FIELD

FEW = 100  # values. Fewer cannot show their noise before a fit, and are taken to have some.
SAMPLED = 400  # points whose roughness is taken: more are slower, and give the level to better than 6%
MAD = 1.4826  # standard deviations of a normal variable for each median of its size
WHITE = 0.7  # the least share of the roughness under a quadratic that noise keeps under a quartic


def spread(values: np.ndarray) -> float:
    """The standard deviation about zero, whatever a few outliers do."""
    return MAD * float(np.median(np.abs(values))) if values.size else 0.0


def roughness(points: np.ndarray, values: np.ndarray, degree: int = 4) -> float:
    """The white noise that would explain how far values lie off a polynomial through their neighbours.

    NaN where they are too few to tell.
    """
    if (stencils := _stencils(points, degree)) is None:
        return np.nan
    centres, near, weights = stencils
    return spread((weights * (values[near] - values[centres, None])).sum(axis=1))


@by_positions
def _stencils(points: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Some points, their neighbours, and weights of unit length under which every such polynomial sums to zero."""
    points = np.pad(points, ((0, 0), (0, int(points.shape[1] == 1))))
    sample = np.random.default_rng(0).permutation(len(points))[:SAMPLED]
    if len(points) < 2 * degree + 2:
        return None
    tree = cKDTree(points)
    # The points may lie on a curve or a face, where a polynomial has fewer terms.
    steps = points[tree.query(points[sample], min(7, len(points)))[1]] - points[sample, None]
    widths = np.linalg.svd(steps, compute_uv=False)
    curve = np.median(widths[:, 1] / (widths[:, 0] + 1e-300)) < 0.3
    count = 2 * degree + 1 if curve else (degree + 1) * (degree + 2) * (points.shape[1] - 1)
    if len(points) <= count:
        return None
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
    kept = sizes > 0.1
    return (sample[kept], near[kept], weights[kept] / sizes[kept, None]) if kept.any() else None


def white_level(points: np.ndarray, values: np.ndarray, least: float) -> float:
    """The roughness if it is above `least`, and no smooth field's, which a higher degree would follow. Else zero."""
    if not (coarse := roughness(points, values, 2)) > least:
        return 0.0
    fine = roughness(points, values, 4)
    return fine if fine > max(WHITE * coarse, least) else 0.0


def in_time(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How far (T, ...) values lie off the line through their measured neighbours in time, scaled like their noise."""
    flat = values.reshape(len(times), -1)
    rows, known = np.arange(len(times))[:, None], ~np.isnan(flat)
    before = np.maximum.accumulate(np.where(known, rows, 0))[:-2]
    after = np.minimum.accumulate(np.where(known, rows, len(times) - 1)[::-1])[::-1][2:]
    share = (times[1:-1, None] - times[before]) / (times[after] - times[before])
    line = (1 - share) * np.take_along_axis(flat, before, 0) + share * np.take_along_axis(flat, after, 0)
    misses = (flat[1:-1] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return misses[~np.isnan(misses)]


def white(points: np.ndarray, times: np.ndarray, values: np.ndarray) -> float:
    """Of (T, M) values with gaps: the lesser of their roughness in space and in time. NaN where they are too few."""
    rows = [row for row in values[:: -1 - len(values) // 3] if np.sum(~np.isnan(row)) >= FIELD]
    spatial = np.array([roughness(points[~np.isnan(row)], row[~np.isnan(row)]) for row in rows])
    levels = [np.sqrt(np.mean(spatial**2))] if rows else []
    levels += [spread(misses)] if len(times) > 3 and len(misses := in_time(times, values)) >= 6 else []
    return float(np.fmin.reduce([np.nan, *levels]))
