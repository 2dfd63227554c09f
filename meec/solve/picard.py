"""Picard iteration: diffusion with the coefficients frozen, the rest of the flux lagged."""

from __future__ import annotations

import numpy as np

from meec import xp
from meec.linalg.pattern import BlockMatrix
from meec.linalg.solver import solver_for
from meec.spaces.space import Conditions, Evaluate, State
from meec.xp import like, to_numpy

STEPS, DAMPING = 8, 0.6


def diffusion(conditions: Conditions, diffusivity: np.ndarray | float = 1.0) -> BlockMatrix:
    matrix = conditions.space.laplacian(diffusivity, conditions.held.shape[1])
    return conditions.exchanging(matrix) if matrix.block == 1 else matrix


def harmonic_parts(conditions: Conditions) -> tuple[np.ndarray, np.ndarray]:
    """Under unit diffusion: the field that the fixed values make, and the one that the load adds."""
    matrix, blank, held = diffusion(conditions), conditions.blank(), conditions.held.copy()
    if conditions.space.depth is None:  # only its hoops hold a ring's radius, and diffusion has none
        held[:, 0] |= held[:, -1] & ~conditions.fixed[:, 0].any()
    pull = (matrix.to_scipy() @ blank.ravel()).reshape(blank.shape)
    rhs = np.stack([-pull, to_numpy(conditions.load)], axis=-1)
    solved = solver_for(matrix.pin(held)).solve(rhs * ~held[:, :, None])
    return blank + solved[..., 0], solved[..., 1]


def picard(evaluate: Evaluate, state: State) -> State:
    """A few damped steps. They need not lower the residual, which is how they leave Newton's dead ends."""
    for _ in range(STEPS):
        matrix = state.surrounded(diffusion(state.conditions, state.diffusivity()))
        step = solver_for(matrix.pin(state.conditions.held)).solve(state.residual)
        following = evaluate(xp.detach(state.field) - DAMPING * like(state.field, step))
        if not np.isfinite(following.norm):
            break
        state = following
    return state
