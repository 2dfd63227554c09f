"""A pressure that follows the cells' outer facets."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from meec.linalg.triplets import Triplets
from meec.spaces.cells.functions import Functions
from meec.spaces.cells.sites import Surface
from meec.spaces.pressures import Follower, curvatures


def follower(surface: Surface, index: int, thrust: Tensor, unit: float, ring: bool) -> Follower:
    """A facet's own nodes give the gradient along it, and its area vector needs no more."""
    chosen, own = thrust.detach().flatten(1).any(dim=1), surface.block.element.on(surface.side.facet)
    table = Functions.of(surface).table[own]
    slopes = torch.einsum("kqj,mqji->mqik", table[:, :, 1:], torch.linalg.inv(surface.jacobians[chosen]))
    jets = torch.cat([table[:, :, 0].T[:, None].expand(len(slopes), -1, -1, -1), slopes], dim=2)
    height, nodes = jets[..., 0].numel(), surface.side.nodes[chosen.numpy()]
    columns = np.broadcast_to(nodes[:, None, None], jets.shape).ravel()
    return Follower(
        Triplets(np.arange(height).repeat(nodes.shape[1]), columns, jets.ravel(), height),
        (thrust * surface.weights[..., None])[chosen].flatten(0, 1),
        curvatures(surface.radii[chosen].ravel(), ring),
        unit,
        index,
        chosen.numpy(),
    )
