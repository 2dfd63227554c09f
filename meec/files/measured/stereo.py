"""Two cameras give a flat specimen's face in three dimensions: nearly plane, and moving out of that plane."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from meec.files.domain.domain import Domain, make_domain
from meec.files.measured.outline import pitch
from meec.files.notes import note

LEVEL = 0.03  # the most that a face's points may stray from a plane, against their spread across it
TILT = 0.9  # the least cosine between its normal and z


def flattened(domain: Domain, name: str) -> Domain:
    """The face, turned into the plane of x and y. Any other part is returned as it is."""
    contents = domain.contents
    if domain.cells is not None or contents.points.shape[1] < 3 or not contents.has(name):
        return domain
    values, centre = contents.array(name), contents.points.mean(axis=0)
    _, spreads, directions = np.linalg.svd(contents.points - centre, full_matrices=False)
    normal = directions[2] * np.sign(directions[2, 2])
    vector = values.shape[1:] == (3,)
    lifts = vector and np.nan_to_num(np.abs(values[:, 2])).max() > 1e-6 * np.nan_to_num(np.abs(values)).max()
    if normal[2] < TILT or spreads[2] > LEVEL * spreads[1] or (domain.dimension == 2 and not lifts):
        return domain
    turn = _upright(normal)
    points = (contents.points - centre) @ turn.T
    if not _one_layer(points):
        return domain
    fields = dict(contents.fields)
    if values.ndim == 2:
        fields[contents.find(name) or name] = _in_plane(points, values @ turn.T) if vector else values
    note(
        f"{contents.name} is one flat face. It is fitted in its own plane, and any motion out of it is left out."
    )
    return make_domain(replace(contents, points=points[:, :2] + centre[:2], fields=fields))


def _one_layer(points: np.ndarray) -> bool:
    """A thin solid has points behind each other, or far apart across it for their spacing."""
    spacing, plane = pitch(points[:, :2]), points[:, :2]
    near = cKDTree(plane).query(plane[:: 1 + len(plane) // 2000], 5)[1]
    return bool(np.median(np.ptp(points[near, 2], axis=1)) < 0.3 * spacing)


def _in_plane(points: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """(N, 2). A face that tips by t looks shorter by t^2 / 2, so it is tipped back first."""
    known = np.isfinite(moves).all(axis=1)
    basis = np.column_stack([points[known, :2], np.ones(known.sum())])
    slopes = np.linalg.lstsq(basis, moves[known])[0][:2] + np.eye(3)[:2]
    turn = _upright(np.cross(*slopes) / np.linalg.norm(np.cross(*slopes)))
    return np.asarray((points + moves) @ turn.T - points)[:, :2]


def _upright(normal: np.ndarray) -> np.ndarray:
    """(3, 3) the least turn that takes a unit vector to z, by Rodrigues' formula."""
    cross = np.cross(np.eye(3), np.cross(normal, [0, 0, 1]))
    return np.asarray(np.eye(3) + cross + cross @ cross / (1 + normal[2]))
