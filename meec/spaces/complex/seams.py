"""The jump between two joined faces of a cloud: at each point of one, less the other's field there.

The weights that interpolate are exact for a linear field. Among such, they are chosen so that an even flux reaches each
point of the other face in proportion to its own share of the surface.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr
from scipy.spatial import cKDTree

from meec.problem.joins import Join
from meec.spaces.cells.interpolation import Interpolation
from meec.spaces.cells.overlaps import Face, Overlap, overlap
from meec.spaces.cells.seams import read
from meec.spaces.cells.sites import deep
from meec.spaces.complex.lumped import Lumped
from meec.spaces.joints import Seam

NEIGHBOURS = {2: 4, 3: 10}  # by dimension
DAMPED = 0.01  # the shares may be missed by this much of a change in the weights. Less lets those swing.


def seam(space: Lumped, cells: Interpolation, join: Join) -> Seam:
    """The cloud's first-order `cells` say where the two faces lie on each other."""
    found = overlap(cells, join)
    (own, areas), (other, shares) = (_shares(space, cells, found, k) for k in range(2))
    places, targets, d = space.points[own] + found.shift, space.points[other], space.points.shape[1]
    count = min(NEIGHBOURS[d], len(other))
    distances, near = cKDTree(targets).query(places, list(range(1, count + 1)))
    sizes = distances[:, -1:] + 1e-300
    arms = (targets[near] - places[:, None]) / sizes[..., None]
    along = np.linalg.svd(arms - arms.mean(axis=1, keepdims=True))[2][:, : d - 1]
    moments = np.concatenate([np.ones((len(own), 1, count)), along @ arms.mT], axis=1)
    roots = 1 / ((distances / sizes) ** 2 + 1e-6)
    weights = roots * np.linalg.pinv(moments * roots[:, None])[:, :, 0]
    free = np.eye(count) - np.linalg.pinv(moments) @ moments  # (M, k, k) the changes that keep them exact

    slots = np.arange(near.size)
    gather = sp.csr_array(
        (np.repeat(areas, count) / shares[near.ravel()], (near.ravel(), slots)), (len(other), near.size)
    )
    changes = sp.bsr_array((free, np.arange(len(own)), np.arange(len(own) + 1)))
    weights = weights.ravel()
    weights += changes @ lsqr(gather @ changes, areas.sum() / shares.sum() - gather @ weights, DAMPED)[0]
    entries = (
        np.r_[np.ones(len(own)), -weights],
        (np.r_[: len(own), slots // count], np.r_[own, other[near.ravel()]]),
    )
    return Seam(sp.csr_array(entries, (len(own), len(space.points))), areas, np.union1d(own, other))


def _shares(space: Lumped, cells: Interpolation, found: Overlap, which: int) -> tuple[np.ndarray, np.ndarray]:
    """A face's points, and as much of each one's share of the surface as the other face covers."""
    face: Face = found[which]  # type: ignore[assignment]
    facets = found.facets[:, which]
    across = found.places + which * (
        found.shift + found.gaps[:, None] * found.first.normals[found.facets[:, 0]]
    )
    tests = read(cells, face, facets, across, on_facet=True)[1]
    covered = tests.T @ deep(found.weights, found.places[:, 0], space.depth)
    whole, touched = np.zeros(len(covered)), np.unique(facets)
    for index, surface in enumerate(cells.surfaces):
        rows = face.rows[touched[face.sides[touched] == index]]
        local = surface.weights.detach().numpy()[rows] @ surface.block.element.values(surface.rule.places)
        np.add.at(whole, surface.block.nodes[rows], local)
    points = np.flatnonzero(covered > 1e-6 * covered.max())
    shares = (space.complex.surface_of(whole > 1e-9 * whole.max()) * space.depths).detach().numpy()
    points = points[shares[points] > 0]
    return points, (shares * covered)[points] / whole[points]
