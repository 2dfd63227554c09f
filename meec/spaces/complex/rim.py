"""Finding the boundary of a cloud that has no cells: the points that a large empty ball can touch."""

from __future__ import annotations

import warnings

import numpy as np
import scipy.sparse as sp
import torch
from scipy.spatial import Delaunay, cKDTree

from meec.arrays import Array, checked_points, place, to_numpy
from meec.errors import AccuracyWarning
from meec.spaces.complex.cloud import Cloud
from meec.spaces.complex.frames import Frames
from meec.spaces.complex.grooves import groove_points
from meec.spaces.complex.natural import natural_neighbours, triangulate
from meec.spaces.complex.stretch import evening_map, layered
from meec.spaces.complex.voids import SPACING_NEIGHBOUR, barely_outside, even, narrow_voids, under_a_wall

EMPTY = 1.15  # an empty ball of this many spacings lies outside the domain
EMPTY_IN_FRAME = 1.4  # and among layers, of this many steps to a natural neighbour in its direction
HOLLOW = 0.02  # with a smaller share of points inside, nothing tells a thin part from a gap
ADVICE = "Mark the boundary yourself, or give the cells."


def detect_boundary(points: Array) -> np.ndarray:
    """(N,) bool, by an alpha shape whose ball follows the spacing, in size and in shape.

    A hole under about 3 spacings wide is missed. An AccuracyWarning says when the points leave the answer in doubt.
    """
    points = to_numpy(checked_points(points))
    try:
        cloud = Cloud.of(points, np.zeros(len(points), bool), None)
        rim, doubts = rim_of(cloud.points)
    except MemoryError:
        raise MemoryError(
            f"There is too little memory to find the boundary of {len(points):,} points. {ADVICE}"
        ) from None
    for doubt in doubts:
        warnings.warn(f"The boundary cannot be told from this cloud: {doubt}. {ADVICE}", AccuracyWarning, 2)
    return rim[cloud.label]


def rim_of(points: np.ndarray) -> tuple[np.ndarray, list[str]]:
    count, mapping = len(points), evening_map(points)
    mesh = triangulate(points if mapping is None else points @ mapping.T)
    natural = natural_neighbours(mesh, count)
    in_layers = layered(mesh.points[:count], np.ones(count, bool))
    emptiness = _emptiness(mesh, natural, in_layers)
    if in_layers:
        emptiness[under_a_wall(mesh, emptiness > 1, natural)] = 0
    outside, rim = emptiness > 1, np.zeros(len(mesh.points), bool)
    unsure = barely_outside(mesh, emptiness)
    # The cells of layers are nearly voids themselves.
    if not in_layers and (narrow := narrow_voids(mesh, emptiness)).any():
        known = np.union1d(mesh.simplices[outside], groove_points(mesh, outside, natural))
        unsure = np.union1d(unsure, np.setdiff1d(mesh.simplices[narrow], known))
        outside |= narrow & even(mesh.points[:count])
    rim[mesh.simplices[outside]] = True
    rim[groove_points(mesh, outside, natural)] = True
    rim, doubts = rim[:count], []
    if (~rim).mean() < HOLLOW:
        doubts.append(f"{rim.sum()} of its {count} points seem to lie on it, as in a part one cell thick")
    elif len(bare := np.setdiff1d(np.arange(count), mesh.simplices[~outside])):
        doubts.append(
            f"{len(bare)} points, as at {place(points[bare[0]])}, seem to have a void on every side"
        )
    if len(unsure):
        doubts.append(
            f"{len(unsure)} points, as at {place(points[unsure[0]])}, may border a small hole or a mere gap"
        )
    if len(lost := mesh.coplanar[:, 0]):
        doubts.append(f"{len(lost)} points, as at {place(points[lost[0]])}, all but coincide with others")
    return rim, doubts


def _emptiness(mesh: Delaunay, natural: sp.csr_array, in_layers: bool) -> np.ndarray:
    """(S,) the size of each simplex's empty ball, over the least that lies outside."""
    count, d = natural.shape[0], mesh.ndim
    x = mesh.points[:count]
    distances, near = cKDTree(x).query(x, SPACING_NEIGHBOUR[d] + 1)
    spacing = np.median(distances[:, -1][near], axis=1)
    # A simplex's circumcentre is the normal of its facet on the paraboloid.
    centres = -mesh.equations[:, :d] / (2 * mesh.paraboloid_scale * mesh.equations[:, d : d + 1])
    radii = np.linalg.norm(mesh.points[mesh.simplices[:, 0]] - centres, axis=1)
    real = (mesh.simplices < count).all(axis=1)
    emptiness = np.full(len(radii), np.inf)
    emptiness[real] = radii[real] / (EMPTY * spacing[mesh.simplices[real]].mean(axis=1))
    if in_layers:
        covariances = Frames(x, natural).covariances(torch.from_numpy(x)).numpy()
        metrics, large = np.linalg.inv(d * covariances), np.flatnonzero(real & (emptiness > 1))
        squares = [
            np.einsum("sa,sab,sb->s", centres[large] - x[corner], metrics[corner], centres[large] - x[corner])
            for corner in mesh.simplices[large].T
        ]
        emptiness[large] = np.minimum(emptiness[large], np.sqrt(np.max(squares, axis=0)) / EMPTY_IN_FRAME)
    return emptiness
