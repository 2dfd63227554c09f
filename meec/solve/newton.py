"""Newton's method with a line search, and Picard steps where it stalls."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch

from meec.errors import SolveError
from meec.linalg.solver import Solver, solver_for
from meec.progress import stage
from meec.solve.picard import picard
from meec.spaces.space import Evaluate, State

MAX_ITERATIONS, MAX_FALLBACKS = 60, 3
HALVINGS = 8
NOISE = 100
ROUND_OFF = 1e-14  # of the Jacobian's diagonal times the field: a smaller residual judges no step
SETTLED = 1e-5  # of the field: the last of the steps that round-off leaves
REUSE = 0.05  # a factorisation serves again while each step cuts the residual to this share


@dataclass(frozen=True, eq=False)
class Root:
    field: torch.Tensor  # (N, F)
    state: State  # at `field`, or, after a hasty finish, one small step before it
    iterations: int
    latest: tuple[State, Solver] | None  # a state a step or a few before `state`, and its Jacobian's solver

    def linearisation(self, exact: bool = False) -> tuple[State, Solver]:
        return (self.state, linearise(self.state)) if exact or self.latest is None else self.latest

    def solver(self, exact: bool) -> Solver:
        return self.linearisation(exact)[1]


def linearise(state: State) -> Solver:
    """The Jacobian's solver. The state keeps its `diagonal`."""
    jacobian = state.jacobian()
    if not np.isfinite(jacobian.blocks.sum()):
        raise SolveError("The law has no finite derivative at this field.")
    state.diagonal = (
        jacobian.blocks[jacobian.pattern.diagonal].diagonal(axis1=1, axis2=2) * ~state.conditions.held
    )
    return solver_for(jacobian.pin(state.conditions.held))


def newton(
    evaluate: Evaluate,
    start: np.ndarray,
    tolerance: float,
    iterations: int = MAX_ITERATIONS,
    hasty: bool = False,
    bold: bool = False,
    known: tuple[State, Solver] | None = None,
) -> Root:
    """Stops when the residual is `tolerance` times its terms, or the step that times the field.

    On a thin part round-off bounds the residual far above that. Whole steps are then taken while they shrink.

    A `hasty` solve takes its last step without checking it, if the rate so far says that it will do, and
    ends where round-off stalls it within NOISE times the tolerance, as it does in single precision.

    A `bold` one takes every step that leaves the residual finite, and has no fallback. A solid that keeps its volume
    needs that: each step is a little too straight, and the pressure leaps before it settles.

    Factors that are `known` from an earlier solve serve for as long as they do well.
    """
    state = evaluate(torch.from_numpy(start))
    latest = known
    stale, fallbacks, rate, refined = known is None, 0, 1.0, np.inf
    for iteration in range(iterations):
        if state.error <= tolerance:
            return Root(state.field, state, iteration, latest)
        if not np.isfinite(state.norm):
            break
        stage(f"Newton step {iteration + 1}, at a residual of {state.error:.0e}", "solving")
        fresh, following = stale, None
        try:
            if stale or latest is None:
                latest = None  # frees the old factors before the new ones are made
                latest = state, linearise(state)
            step = torch.from_numpy(latest[1].solve(state.residual))
            if hasty and state.error * rate <= tolerance:
                return Root(state.field - step, state, iteration + 1, latest)
            change = float(step.abs().max() / state.field.abs().max())
            if change <= tolerance:
                return Root(state.field, state, iteration, latest)
            if state.norm <= ROUND_OFF * np.linalg.norm(latest[0].diagonal * state.field.detach().numpy()):
                if change < refined / 2:
                    state, refined, stale = evaluate(state.field.detach() - step), change, False
                    continue
                if change <= SETTLED:
                    return Root(state.field, state, iteration, latest)
                if fresh:
                    break
            noisy = hasty and state.error <= NOISE * tolerance
            following = _line_search(
                evaluate, state, step, HALVINGS if fresh and not noisy else 1, bold and fresh
            )
            if noisy and (following is None or following.norm > state.norm / 2):
                return Root(state.field - step, state, iteration + 1, latest)
        except SolveError:
            fresh = True
        rate = 1.0 if following is None else following.norm / state.norm
        stale = rate > REUSE
        if following is not None:
            state = following
        elif fresh:
            fallbacks += 1
            if bold or fallbacks > (1 if hasty else MAX_FALLBACKS):
                break
            state = picard(evaluate, state)
    raise SolveError(
        f"The solve did not converge: its relative residual stands at {state.error:.1e}, against {tolerance:.0e}. "
        "Check that the fixed values, the loads and the parameters are of the size that the law was trained on, "
        "and that no piece of the part hangs on a single point or edge."
    )


def _line_search(
    evaluate: Evaluate, state: State, step: torch.Tensor, trials: int, bold: bool
) -> State | None:
    for length in 0.5 ** np.arange(trials):
        trial = evaluate(state.field.detach() - length * step)
        if trial.norm <= (np.inf if bold else (1 - 1e-2 * length) * state.norm):
            return trial
    return None
