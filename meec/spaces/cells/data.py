"""A user's parameter or source, at the cells' sites."""

from __future__ import annotations

import torch
from torch import Tensor

from meec.arrays import Array
from meec.problem.problem import Problem
from meec.problem.regions import PerCell, at_slots
from meec.spaces.cells.interpolation import Interpolation, joined
from meec.spaces.cells.rounding import Rounding


def at_sites(
    problem: Problem, space: Interpolation, rounding: Rounding, data: Array | PerCell, bounded: bool
) -> Tensor:
    """(S, ...). Where data jump inside a second-order cell they overshoot, unless `bounded`."""
    slotted, pieces = at_slots(data, problem.cells), []
    smooth = len(rounding.edges) and not isinstance(data, PerCell) and not space.copies.any()
    lifted = rounding.data(torch.as_tensor(data)) if smooth else None
    for basis in space.bases:
        own = slotted[basis.sites.block.slots]
        if lifted is None:
            sited = basis.sites.given(own)
        else:
            sited = basis.values(lifted.reshape(len(lifted), -1)).reshape(
                *basis.sites.weights.shape, *own.shape[2:]
            )
        low, high = own.detach().amin(dim=1, keepdim=True), own.detach().amax(dim=1, keepdim=True)
        # A positive parameter stays so. A smooth peak may still lie between the nodes.
        pieces.append(
            sited.clamp(low / 2, 2 * high) if bounded and own.ndim == 2 and (low > 0).all() else sited
        )
    return joined(pieces)
