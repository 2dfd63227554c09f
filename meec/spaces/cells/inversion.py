"""Whether a displacement turns a cell inside out."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from meec.spaces.cells.elements import slopes
from meec.spaces.cells.space import CellSpace


@torch.no_grad()
def inverted(space: CellSpace, displacement: Tensor) -> np.ndarray | None:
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
