"""The discretisation error on bare points."""

from __future__ import annotations

import numpy as np
import torch

from meec.linalg.solver import Solver
from meec.solve.state import ComplexState


@torch.no_grad()
def point_error(state: ComplexState, solver: Solver) -> tuple[np.ndarray, np.ndarray]:
    complex = state.conditions.complex
    rest = complex.integral(state.flux()) - state.cochain
    carried = state.areas[:, None] * rest
    defect = complex.graph.gather(-carried, carried).numpy() * ~state.conditions.held
    energy = (carried * rest).sum(dim=1).abs()
    return -solver.solve(defect) / 2, complex.graph.gather(energy, energy).numpy()
