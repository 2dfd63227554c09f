"""The area or volume of cells, whether or not they make a sound mesh."""

from __future__ import annotations

import numpy as np

from meec import xp
from meec.problem.cells import Cells
from meec.spaces.cells.elements import ELEMENTS
from meec.spaces.cells.mesh import Block
from meec.spaces.cells.sites import Interior
from meec.xp import Array


def cell_sizes(points: Array, cells: Cells) -> Array:
    """(C,) through all the blocks."""
    sizes = []
    for nodes in cells:
        kind = ELEMENTS[points.shape[1], nodes.shape[1]]
        sizes.append(
            Interior.of(Block(kind, nodes, kind, nodes, np.arange(len(nodes))), points, 1.0).weights.sum(
                axis=1
            )
        )
    return xp.concatenate(sizes)
