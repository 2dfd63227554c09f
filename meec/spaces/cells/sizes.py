"""The area or volume of cells, whether or not they make a sound mesh."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from meec.problem.cells import Cells
from meec.spaces.cells.elements import ELEMENTS
from meec.spaces.cells.mesh import Block
from meec.spaces.cells.sites import Interior


def cell_sizes(points: Tensor, cells: Cells) -> Tensor:
    """(C,) through all the blocks."""
    sizes = []
    for nodes in cells:
        kind = ELEMENTS[points.shape[1], nodes.shape[1]]
        sizes.append(
            Interior.of(Block(kind, nodes, kind, nodes, np.arange(len(nodes))), points, 1.0).weights.sum(
                dim=1
            )
        )
    return torch.cat(sizes)
