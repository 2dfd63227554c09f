"""The discretisation error of a solve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch

from meec.solve.cell_error import CellError, cell_error
from meec.solve.cellwise import CellState
from meec.solve.newton import Root
from meec.solve.state import ComplexState

BEYOND = 1.5  # on cells, the orders after the next add about this much; at a sharp corner twice
WIDE = (
    2.0  # fluxes taken from the points' gradients err this many errors more than those from the edges' ends
)


class Estimate(NamedTuple):
    field: np.ndarray  # (n, F) the field less the exact one, in the law's units
    causes: np.ndarray  # (n,) how much of it arises at each node, up to a factor


def discretisation_error(root: Root) -> Estimate:
    """With the factors that the solve left. On points it gives the order of magnitude, if the cloud is even."""
    if isinstance(root.state, ComplexState):
        return _by_edges(root.state, root)
    error = by_next_order(root)
    return Estimate(BEYOND * error.field, error.missed)


def by_next_order(root: Root, ahead: np.ndarray | float = 0.0) -> CellError:
    linearised, solver = root.linearisation()
    assert isinstance(root.state, CellState) and isinstance(linearised, CellState)
    return cell_error(root.state, linearised.tangent, solver, ahead)


@torch.no_grad()
def _by_edges(state: ComplexState, root: Root) -> Estimate:
    """From what the balance would lack if each edge carried the mean of the flux at its ends."""
    complex = state.conditions.complex
    rest = complex.integral(state.flux()) - state.cochain
    carried = state.areas[:, None] * rest
    defect = complex.graph.gather(-carried, carried).numpy() * ~state.conditions.held
    energy = (carried * rest).sum(dim=1).abs()
    return Estimate(
        -root.solver(exact=False).solve(defect) / WIDE, complex.graph.gather(energy, energy).numpy()
    )
