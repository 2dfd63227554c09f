"""The discretisation error of a solve, estimated with the factors that it left."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meec.solve.cell_error import cell_error
from meec.solve.cellwise import CellState
from meec.solve.newton import Root
from meec.solve.point_error import point_error
from meec.solve.state import ComplexState


class Estimate(NamedTuple):
    field: np.ndarray  # (n, F) the field less the exact one, in the law's units
    causes: np.ndarray  # (n,) how much of it arises at each node, up to a factor


def discretisation_error(root: Root) -> Estimate:
    state, (linearised, solver) = root.state, root.linearisation()
    if isinstance(state, CellState):
        assert isinstance(linearised, CellState)
        return Estimate(*cell_error(state, linearised.tangent, solver))
    assert isinstance(state, ComplexState)
    return Estimate(*point_error(state, solver))
