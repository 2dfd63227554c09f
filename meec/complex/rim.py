"""Finding the boundary of a cloud that has no cells: the points that a large empty ball can touch."""

from __future__ import annotations

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from meec.arrays import Array, checked_points, to_numpy
from meec.complex.cloud import Cloud

SPACING_NEIGHBOUR = {2: 6, 3: 12}
EMPTY = 1.15  # an empty ball of this many spacings lies outside the domain


def detect_boundary(points: Array) -> np.ndarray:
    """(N,) bool, by an alpha shape whose radius follows the spacing. A hole under about 3 spacings wide is missed."""
    points = to_numpy(checked_points(points))
    cloud = Cloud.of(points, np.zeros(len(points), bool), None)
    x = (cloud.points - cloud.points.mean(axis=0)) / np.ptp(cloud.points, axis=0).max()
    d = x.shape[1]
    distances, near = cKDTree(x).query(x, SPACING_NEIGHBOUR[d] + 1)
    spacing = np.median(distances[:, -1][near], axis=1)

    # Far points close the hull, so that the outside is a hole like any other.
    far = 4.0 * (2 * np.indices([2] * d).reshape(d, -1).T - 1)
    mesh = Delaunay(np.concatenate([x, far]))
    # A simplex's circumcentre is the normal of its facet on the paraboloid.
    centres = -mesh.equations[:, :d] / (2 * mesh.paraboloid_scale * mesh.equations[:, d : d + 1])
    radii = np.linalg.norm(mesh.points[mesh.simplices[:, 0]] - centres, axis=1)
    usual = np.r_[spacing, np.zeros(len(far))][mesh.simplices].mean(axis=1)
    rim = np.zeros(len(mesh.points), bool)
    rim[mesh.simplices[radii > EMPTY * usual]] = True
    return rim[cloud.label]
