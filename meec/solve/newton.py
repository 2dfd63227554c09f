"""Newton's method with a line search, and Picard steps where it stalls."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch

from meec.errors import SolveError
from meec.linalg.solver import Solver, solver_for
from meec.solve.picard import picard
from meec.solve.state import Evaluate, State

MAX_ITERATIONS, MAX_FALLBACKS = 60, 3
HALVINGS = 8
NOISE = 100
REUSE = 0.05  # a factorisation serves again while each step cuts the residual to this share


@dataclass(frozen=True, eq=False)
class Root:
    field: torch.Tensor  # (N, F)
    state: State  # at `field`, or, after a hasty finish, one small step before it
    iterations: int
    latest: Solver | None  # of the Jacobian a step or a few before `state`

    def solver(self, exact: bool) -> Solver:
        return linearise(self.state) if exact or self.latest is None else self.latest


def linearise(state: State) -> Solver:
    jacobian = state.jacobian()
    if not np.isfinite(jacobian.blocks.sum()):
        raise SolveError("The law has no finite derivative at this field.")
    return solver_for(jacobian.pin(state.conditions.held))


def newton(
    evaluate: Evaluate,
    start: np.ndarray,
    tolerance: float,
    iterations: int = MAX_ITERATIONS,
    hasty: bool = False,
) -> Root:
    """Stops when the residual is `tolerance` times the edge fluxes, or the step that times the field.

    A `hasty` solve takes its last step without checking it, if the rate so far says that it will do, and
    ends where round-off stalls it within NOISE times the tolerance, as it does in single precision.
    """
    state = evaluate(torch.from_numpy(start))
    solver: Solver | None = None
    stale, fallbacks, rate = True, 0, 1.0
    for iteration in range(iterations):
        if state.error <= tolerance:
            return Root(state.field, state, iteration, solver)
        if not np.isfinite(state.norm):
            break
        fresh, following = stale, None
        try:
            if stale or solver is None:
                solver = None  # frees the old factors before the new ones are made
                solver = linearise(state)
            step = torch.from_numpy(solver.solve(state.residual))
            if hasty and state.error * rate <= tolerance:
                return Root(state.field - step, state, iteration + 1, solver)
            if step.abs().max() <= tolerance * state.field.abs().max():
                return Root(state.field, state, iteration, solver)
            noisy = hasty and state.error <= NOISE * tolerance
            following = _line_search(evaluate, state, step, HALVINGS if fresh and not noisy else 1)
            if noisy and (following is None or following.norm > state.norm / 2):
                return Root(state.field - step, state, iteration + 1, solver)
        except SolveError:
            fresh = True
        rate = 1.0 if following is None else following.norm / state.norm
        stale = rate > REUSE
        if following is not None:
            state = following
        elif fresh:
            fallbacks += 1
            if fallbacks > (1 if hasty else MAX_FALLBACKS):
                break
            state = picard(evaluate, state)
    raise SolveError(
        f"The solve did not converge: its relative residual stands at {state.error:.1e}, against {tolerance:.0e}. "
        "Check that the fixed values, the loads and the parameters are of the size that the law was trained on."
    )


def _line_search(evaluate: Evaluate, state: State, step: torch.Tensor, trials: int) -> State | None:
    for length in 0.5 ** np.arange(trials):
        trial = evaluate(state.field.detach() - length * step)
        if trial.norm <= (1 - 1e-2 * length) * state.norm:
            return trial
    return None
