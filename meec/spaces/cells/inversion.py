"""Whether a cell is inside out: as it was given, or after a displacement."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from meec.spaces.cells.elements import slopes
from meec.spaces.cells.interpolation import Interpolation
from meec.spaces.cells.sites import deep

FLAT = 1e-9  # the least ratio of a cell's Jacobians


@torch.no_grad()
def inverted(space: Interpolation, displacement: Tensor) -> np.ndarray | None:
    """The place of such a cell, as the user's own nodes draw it. The law sees only the quadrature points."""
    moved = space.points + displacement.numpy()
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


@torch.no_grad()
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
    flux = torch.eye(space.points.shape[1], dtype=torch.float64).expand(len(space.radii), -1, -1)
    total, size = torch.zeros_like(space.positions), torch.zeros_like(space.positions)
    for basis, local in space.tested(
        None, flux / deep(torch.ones_like(space.radii), space.radii, space.depth, space.ball)[:, None, None]
    ):
        total, size = (
            basis.add(total, local),
            basis.add(size, local.abs().amax(dim=(1, 2), keepdim=True).expand_as(local)),
        )
    bad = (total.abs() > 1e-6 * size).any(dim=1).numpy()
    for side in space.mesh.sides:
        bad[side.nodes] = False
    return space.points[bad.argmax()] if bad.any() else None
