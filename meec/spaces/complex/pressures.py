"""A pressure that follows the boundary's points."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from meec.linalg.triplets import Triplets
from meec.spaces.complex.lumped import Lumped
from meec.spaces.conditions import acting
from meec.spaces.pressures import Follower, curvatures


def follower(space: Lumped, thrust: Tensor, unit: float) -> Follower:
    gradient, (tails, heads) = space.complex.gradient, space.complex.graph.edges.T
    chosen, width = acting(thrust), 1 + thrust.shape[1]
    firsts, count = (np.cumsum(chosen) - 1) * width, int(chosen.sum())
    ones = torch.ones(count, dtype=torch.float64)
    terms = [Triplets(firsts[chosen], np.flatnonzero(chosen), ones, count * width)]
    for ends, weights in ((tails, gradient.at_tail), (heads, gradient.at_head)):
        own = chosen[ends]
        rows = (firsts[ends[own], None] + np.arange(1, width)).ravel()
        for nodes, sign in ((heads, 1), (tails, -1)):
            terms.append(Triplets(rows, nodes[own].repeat(width - 1), sign * weights[own].ravel(), 0))
    hoops = curvatures(space.radii[chosen], space.depth is None)
    return Follower(Triplets.sum(terms), thrust[chosen], hoops, unit)
