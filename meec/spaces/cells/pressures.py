"""A pressure that follows the cells' outer facets."""

from __future__ import annotations

from math import prod

import numpy as np

from meec import xp
from meec.linalg.triplets import Triplets
from meec.spaces.cells.functions import Functions
from meec.spaces.cells.sites import Surface
from meec.spaces.conditions import acting
from meec.spaces.pressures import Follower, curvatures
from meec.xp import Array


def follower(surface: Surface, index: int, thrust: Array, unit: float, ring: bool) -> Follower:
    """A facet's own nodes give the gradient along it, and its area vector needs no more."""
    chosen, own = acting(thrust), surface.block.element.on(surface.side.facet)
    table = Functions.of(surface).table[own]
    slopes = xp.einsum("kqj,mqji->mqik", table[:, :, 1:], xp.inv(surface.jacobians[chosen]))
    jets = xp.concatenate([xp.expand(table[:, :, 0].T[:, None], len(slopes), -1, -1, -1), slopes], axis=2)
    height, nodes = prod(jets.shape[:-1]), surface.side.nodes[chosen]
    columns = np.broadcast_to(nodes[:, None, None], jets.shape).ravel()
    return Follower(
        Triplets(np.arange(height).repeat(nodes.shape[1]), columns, jets.ravel(), height),
        xp.flatten((thrust * surface.weights[..., None])[chosen], 0, 1),
        curvatures(surface.radii[chosen].ravel(), ring),
        unit,
        index,
        chosen,
    )
