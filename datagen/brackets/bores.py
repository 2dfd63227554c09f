"""Find the bolt holes and the lug's bore on a bracket's surface."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from datagen.brackets.challenge import (
    BOLT,
    BOLT_CENTRES,
    BOLT_RADIUS,
    BOLT_TOP,
    FREE,
    LUG,
    LUG_AXIS,
    LUG_CENTRE,
    LUG_RADIUS,
)

RADIUS_TOLERANCE = 1.2  # mm
FACING_COSINE = 0.9
REACH = 40.0  # mm that a bore may lie from its place: about one design in seven has moved some
SECTORS, SECTORS_NEEDED = 8, 7  # of a circle; a fillet of the same radius covers only a few


def label_faces(centres: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """FREE, BOLT or LUG for each face, from its centre (F, 3) and outward unit normal (F, 3)."""
    labels = np.full(len(centres), FREE, dtype=np.int8)
    for x, y in BOLT_CENTRES:
        low = np.flatnonzero((centres[:, 2] < BOLT_TOP) & (labels == FREE))
        lining = _lining(centres[low] - (x, y, 0.0), normals[low], (0.0, 0.0, 1.0), BOLT_RADIUS)
        if not lining.any():
            raise ValueError(f"it has no bolt hole of radius {BOLT_RADIUS} mm along z near ({x}, {y})")
        labels[low[lining]] = BOLT
    lining = _lining(centres - LUG_CENTRE, normals, LUG_AXIS, LUG_RADIUS)
    if not lining.any():
        raise ValueError(f"it has no lug bore of radius {LUG_RADIUS} mm along y near {LUG_CENTRE}")
    labels[lining] = LUG
    return labels


def _lining(offsets: np.ndarray, normals: np.ndarray, axis: tuple[float, ...], radius: float) -> np.ndarray:
    """Which faces line the bore nearest to the origin of `offsets`."""
    plane = np.linalg.svd(np.array([axis]))[2][1:].T  # (3, 2), across the axis
    places, facing = offsets @ plane, normals @ plane
    votes = places + radius * facing  # a face of the bore looks at its axis, one radius away
    voters = (np.abs(normals @ axis) < 0.2) & (np.linalg.norm(votes, axis=1) < REACH)
    centre = _surrounded(votes[voters], facing[voters])
    if centre is None:
        return np.zeros(len(offsets), dtype=bool)
    distance = np.linalg.norm(places - centre, axis=1)
    inward = np.sum(facing * (centre - places), axis=1) > FACING_COSINE * distance
    return inward & (np.abs(distance - radius) < RADIUS_TOLERANCE)


def _surrounded(votes: np.ndarray, facing: np.ndarray) -> np.ndarray | None:
    """The place nearest to the origin that is voted for from all sides."""
    sector = np.floor(np.arctan2(facing[:, 1], facing[:, 0]) / (2 * np.pi) * SECTORS) % SECTORS
    sides = np.zeros(len(votes), dtype=int)
    spread = 2 * RADIUS_TOLERANCE  # the votes of a bore of another radius form a ring
    for k in np.unique(sector):
        sides += np.isfinite(KDTree(votes[sector == k]).query(votes, distance_upper_bound=spread)[0])
    found = votes[sides >= SECTORS_NEEDED]
    if not len(found):
        return None
    nearest = found[np.argmin(np.linalg.norm(found, axis=1))]
    return np.median(found[np.linalg.norm(found - nearest, axis=1) < 2 * spread], axis=0)
