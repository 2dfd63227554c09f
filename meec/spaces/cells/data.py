"""A user's parameter or source, at the cells' sites."""

from __future__ import annotations

import numpy as np

from meec import xp
from meec.problem.problem import Problem
from meec.problem.regions import PerCell, at_slots
from meec.spaces.cells.elements import Order
from meec.spaces.cells.interpolation import Interpolation, joined
from meec.spaces.cells.jumps import jumping, sharply
from meec.spaces.cells.rounding import Rounding
from meec.xp import Array, to_numpy


def at_sites(
    problem: Problem, space: Interpolation, rounding: Rounding, data: Array | PerCell, bounded: bool
) -> Array:
    """(S, ...). Smooth data pass through one linear map, so that their gradient holds at a uniform value too.

    A `bounded` scalar is a law's input: it stays sharp where it jumps, and keeps its sign. Cells of first order that
    are not raised take the data as the solver did that made them.
    """
    slotted, pieces = space.array(at_slots(data, problem.cells)), []
    blocks = [basis.sites.block for basis in space.bases]
    cut, lifted = [np.zeros(len(block.own), bool) for block in blocks], None
    if not isinstance(data, PerCell):
        # By the user's own numbers, since duplicates may differ in their data.
        nodal, numbers = space.array(data), at_slots(np.arange(len(data)), problem.cells)
        cells = [numbers[block.slots] for block in blocks]
        for column in to_numpy(nodal).reshape(len(nodal), -1).T:
            cut = [a | b for a, b in zip(cut, jumping(column, cells), strict=True)]
        if len(rounding.edges) and not space.copies.any():
            beside = np.concatenate([block.own[own].ravel() for block, own in zip(blocks, cut, strict=True)])
            lifted = rounding.smooth(nodal, beside)
    for basis, block, jumps in zip(space.bases, blocks, cut, strict=True):
        own = slotted[block.slots]
        if lifted is None:
            sited = basis.sites.given(own)
        else:
            sited = basis.values(lifted.reshape(len(lifted), -1)).reshape(
                *basis.sites.weights.shape, *own.shape[2:]
            )
        if bounded and own.ndim == 2:
            low = xp.amin(xp.detach(own), axis=1, keepdims=True)
            high = xp.amax(xp.detach(own), axis=1, keepdims=True)
            if (low >= 0).all() and low.any():  # a smooth peak may still lie between the nodes
                sited = sited.clip(low / 2, 2 * high)
            if jumps.any() and block.element.order > Order.FIRST:
                functions = space.array(block.given.values(basis.sites.rule.places))
                sharp = xp.scatter(sharply(functions, own[jumps]), np.flatnonzero(jumps), len(jumps))
                sited = xp.where(jumps[:, None], sharp, sited)
        pieces.append(sited)
    return joined(pieces)
