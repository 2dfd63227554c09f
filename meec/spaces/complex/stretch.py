"""Whether a cloud is stretched, and the linear map that makes it even if one does."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

SAMPLED = 2000  # points whose neighbours are looked at
NEIGHBOURS = {2: 8, 3: 14}
POWER = 6  # of the nearness by which neighbours repel each other: high, so that the nearest count most
STEPS, SETTLED = 12, 1.03
MILD = 2.0  # a ratio of spacings that round balls take as it is
GAIN = 0.1  # in the logarithm of the nearest distance, at equal volume: less may be chance
FLAT = 0.02  # the ratio of variances under which neighbours lie on a line or in a plane
FEWEST, LEAST_SHARE = 8, 0.005  # of such points, in a layered cloud


def layered(points: np.ndarray, inside: np.ndarray) -> bool:
    """Whether the nearest neighbours of many points `inside` lie on one line, or in one plane."""
    d, centres = points.shape[1], _sample(points[inside])
    near = cKDTree(points).query(centres, min(13, len(points)))[1]
    steps, flat = points[near[:, 1:]] - centres[:, None], np.zeros(len(centres), bool)
    for count, rank in ((4, 1), (12, 2))[: d - 1]:
        variances = np.linalg.eigvalsh(steps[:, :count].mT @ steps[:, :count])
        flat |= variances[:, -rank - 1] < FLAT * variances[:, -1]
    return bool(flat.sum() >= max(FEWEST, LEAST_SHARE * len(centres)))


def evening_map(points: np.ndarray) -> np.ndarray | None:
    """(d, d) A, of determinant 1, under which `points @ A.T` keep farthest apart. None if they are even already.

    A stretched mesh may look like a random cloud, but no two of its points are close before the stretch.
    """
    points = points - points.mean(axis=0)
    centres, identity = _sample(points), np.eye(points.shape[1])
    step, plain = _repulsion(points, centres, identity)
    if np.linalg.cond(step) < 1.12:
        return None
    # A lattice is even under many maps, so the search also starts from the one that rounds the whole part.
    found = [_settle(points, centres, start) for start in (step, _power(points.T @ points, -0.5, 0.0))]
    best, spacing = max(found, key=lambda pair: pair[1])
    if spacing < plain + GAIN or np.linalg.cond(best) < MILD:
        return None
    return None if layered(points @ best.T, np.ones(len(points), bool)) else best


def _sample(points: np.ndarray) -> np.ndarray:
    """Chosen by distance from the centre, which no rotation or renumbering changes."""
    if len(points) <= SAMPLED:
        return points
    order = np.argsort(np.square(points - points.mean(axis=0)).sum(axis=1))
    return points[order[np.linspace(0, len(points) - 1, SAMPLED).astype(int)]]


def _settle(points: np.ndarray, centres: np.ndarray, mapping: np.ndarray) -> tuple[np.ndarray, float]:
    for _ in range(STEPS):
        step, spacing = _repulsion(points, centres, mapping)
        mapping = step @ mapping
        if np.linalg.cond(step) < SETTLED:
            break
    return mapping, spacing


def _repulsion(points: np.ndarray, centres: np.ndarray, mapping: np.ndarray) -> tuple[np.ndarray, float]:
    """The further map that parts the nearest neighbours, exact for a grid; and their mean log distance."""
    points, centres = points @ mapping.T, centres @ mapping.T
    count = min(NEIGHBOURS[points.shape[1]] + 1, len(points))
    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    distances, near = (array[:, 1:] for array in tree.query(centres, count))
    weights = np.minimum(distances[:, -1:] / distances, 6.0) ** POWER - 1
    rows = ((points[near] - centres[:, None]) * (np.sqrt(weights) / distances)[:, :, None]).reshape(
        -1, len(mapping)
    )
    return _power(rows.T @ rows, 1 / POWER, 1e-3), float(np.log(distances[:, 0]).mean())


def _power(matrix: np.ndarray, exponent: float, floor: float) -> np.ndarray:
    """Of a symmetric matrix whose eigenvalues are raised to `floor` of the largest; scaled to determinant 1."""
    values, vectors = np.linalg.eigh(matrix)
    values = np.maximum(values, max(floor * values[-1], 1e-300)) ** exponent
    return (vectors * values / np.exp(np.log(values).mean())) @ vectors.T
