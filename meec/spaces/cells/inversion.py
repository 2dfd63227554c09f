"""Whether a cell is inside out: as it was given, or after a displacement."""

from __future__ import annotations

import numpy as np

from meec import xp
from meec.spaces.cells.elements import slopes
from meec.spaces.cells.interpolation import Interpolation
from meec.spaces.cells.sites import deep
from meec.xp import Array, to_numpy

FLAT = 1e-9  # the least ratio of a cell's Jacobians


@xp.tracking(False)
def inverted(space: Interpolation, displacement: Array) -> np.ndarray | None:
    """The place of such a cell, as the user's own nodes draw it. The law sees only the quadrature points."""
    moved = space.points + to_numpy(displacement)
    for basis in space.bases:
        block, rule = basis.sites.block, basis.sites.rule
        table, nodes = slopes(block.given.values, rule.places), block.nodes[:, : len(block.given.nodes)]
        before, after = (
            np.linalg.det(np.einsum("cki,qkj->cqij", points[nodes], table, optimize=True)) @ rule.weights
            for points in (space.points, moved)
        )
        if (bad := before * after <= 0).any():
            return space.points[nodes[bad.argmax()]].mean(axis=0)
    return None


@xp.tracking(False)
def tangled(space: Interpolation) -> np.ndarray | None:
    """The place of a cell that folds over itself or its neighbours. Either orientation is sound."""
    for basis in space.bases:
        own = basis.sites.determinants.T.copy()  # type: ignore[attr-defined]
        corners = np.take(space.points.T, basis.numbers.T, axis=1)  # cells last, which NumPy reduces fastest
        least = 1e-13 * np.ptp(corners, axis=1).max(axis=0) ** len(corners)
        bad = (own * np.sign(own[0])).min(axis=0) <= np.maximum(FLAT * np.abs(own).max(axis=0), least)
        if bad.any():
            return corners[:, :, bad.argmax()].mean(axis=1)
    # A uniform flux balances at every inner node, unless a cell lies over its neighbours.
    radii, total = to_numpy(space.radii), np.zeros(space.points.shape)
    depths, size = deep(np.ones_like(radii), radii, space.depth, space.ball), np.zeros((len(total), 1))
    for basis, local in space.tested(None, np.eye(len(total.T)) / depths[:, None, None]):
        largest = np.abs(local).reshape(len(local), -1).max(axis=1)
        total, size = basis.add(total, local), basis.add(size, largest.repeat(local.shape[1]))
    bad = np.abs(total).max(axis=1) > 1e-6 * size[:, 0]
    for side in space.mesh.sides:
        bad[side.nodes] = False
    return space.points[bad.argmax()] if bad.any() else None
