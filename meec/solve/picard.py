"""Picard iteration: diffusion with the coefficients frozen, the rest of the flux lagged."""

from __future__ import annotations

import numpy as np
import torch

from meec.linalg.solver import Solver, solver_for
from meec.solve.conditions import Conditions
from meec.solve.state import Evaluate, State

STEPS, DAMPING = 8, 0.6


def diffusion_solver(conditions: Conditions, diffusivity: np.ndarray | float = 1.0) -> Solver:
    weights = conditions.complex.areas.detach().numpy() * diffusivity
    return solver_for(
        conditions.complex.graph.laplacian(weights, conditions.held.shape[1]).pin(conditions.held)
    )


def harmonic_parts(conditions: Conditions) -> tuple[np.ndarray, np.ndarray]:
    """Under unit diffusion: the field that the fixed values make, and the one that the load adds."""
    complex, blank = conditions.complex, conditions.blank()
    carried = complex.areas.detach()[:, None] * complex.graph.difference(torch.from_numpy(blank))
    rhs = np.stack(
        [complex.graph.gather(carried, -carried).numpy(), conditions.load.detach().numpy()], axis=-1
    )
    solved = diffusion_solver(conditions).solve(rhs * ~conditions.held[:, :, None])
    return blank + solved[..., 0], solved[..., 1]


def picard(evaluate: Evaluate, state: State) -> State:
    """A few damped steps. They need not lower the residual, which is how they leave Newton's dead ends."""
    for _ in range(STEPS):
        step = diffusion_solver(state.conditions, state.diffusivity()).solve(state.residual)
        following = evaluate(state.field.detach() - DAMPING * torch.from_numpy(step))
        if not np.isfinite(following.norm):
            break
        state = following
    return state
