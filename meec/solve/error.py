"""The discretisation error of a solve, estimated with the factors that it left."""

from __future__ import annotations

import numpy as np
import torch

from meec.solve.cell_error import cell_error
from meec.solve.cellwise import CellState
from meec.solve.newton import Root
from meec.solve.state import ComplexState

WIDE = (
    2.0  # fluxes taken from the points' gradients err this many errors more than those from the edges' ends
)


def discretisation_error(root: Root) -> np.ndarray:
    """(n, F) the field less the exact one, in the law's units."""
    state, (linearised, solver) = root.state, root.linearisation()
    if isinstance(state, CellState):
        assert isinstance(linearised, CellState)
        return cell_error(state, linearised.tangent, solver)
    assert isinstance(state, ComplexState)
    return -solver.solve(_defect(state)) / WIDE


@torch.no_grad()
def _defect(state: ComplexState) -> np.ndarray:
    """(N, F) what the balance would lack if each edge carried the mean of the flux at its ends."""
    complex = state.conditions.complex
    carried = state.areas[:, None] * (complex.integral(state.flux()) - state.cochain)
    return complex.graph.gather(-carried, carried).numpy() * ~state.conditions.held
