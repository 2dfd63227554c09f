"""Pseudo-transient continuation, for a law that is not monotone.

Newton's line search stalls in the local minima of such a law's residual. Implicit Euler steps of
L du/dt = -residual, with L the Laplacian, climb out of them and come to rest at a stable solution.
"""

from __future__ import annotations

import numpy as np
import torch

from meec.errors import SolveError
from meec.linalg.pattern import BlockMatrix
from meec.linalg.solver import solver_for
from meec.spaces.space import Evaluate

TRIALS, TOLERANCE = 150, 1e-5  # single precision reaches this
FIRST_DAMPING = 0.3  # one over the time step, in units of the background diffusion
ACCEPTED, GOOD, EASY = 0.7, 0.4, 0.2  # a step's defect in its own implicit equation, over the residual


def relax(evaluate: Evaluate, start: np.ndarray) -> np.ndarray:
    """A field from which to start Newton's method. It need not have converged."""
    state = evaluate(torch.from_numpy(start))
    space, held = state.conditions.space, state.conditions.held
    laplacian = space.laplacian(1.0, held.shape[1])
    diffuse, damping, jacobian = laplacian.to_scipy(), FIRST_DAMPING, None
    for _ in range(TRIALS):
        if state.error <= TOLERANCE or not np.isfinite(state.norm):
            break
        jacobian = jacobian or state.jacobian()
        damped = BlockMatrix(jacobian.pattern, jacobian.blocks + damping * laplacian.blocks)
        try:
            step = solver_for(damped.pin(held)).solve(state.residual)
        except SolveError:
            damping *= 3
            continue
        trial = evaluate(state.field.detach() - torch.from_numpy(step))
        drag = damping * (diffuse @ step.ravel()).reshape(step.shape) * ~held
        defect = np.linalg.norm(trial.residual - drag) / state.norm
        if defect < ACCEPTED:
            state, jacobian = trial, None
            damping /= 3 if defect < EASY else 1.4 if defect < GOOD else 1
        else:
            damping *= 3
    return state.field.detach().numpy()
