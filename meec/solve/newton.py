"""Newton's method. Its goal, a step's direction and a step's length are separate objects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meec import xp
from meec.errors import SolveError
from meec.linalg.solver import Solver
from meec.progress import stage
from meec.solve.factors import Factors, linearise
from meec.solve.goals import Goal, Verdict
from meec.solve.lengths import Backtracking, Length
from meec.spaces.space import Evaluate, State
from meec.xp import Array

MAX_ITERATIONS = 60


@dataclass(frozen=True, eq=False)
class Root:
    field: Array  # (N, F)
    state: State  # at `field`, or, where the last step went unchecked, one small step before it
    iterations: int
    latest: tuple[State, Solver] | None  # a state a step or a few before `state`, and its Jacobian's solver

    def linearisation(self, exact: bool = False) -> tuple[State, Solver]:
        if self.latest is None:
            return self._own
        return (self.state, linearise(self.state)) if exact else self.latest

    @cached_property
    def _own(self) -> tuple[State, Solver]:
        """Of a start that needed no step."""
        return self.state, linearise(self.state)

    def solver(self, exact: bool) -> Solver:
        return self.linearisation(exact)[1]


def newton(
    evaluate: Evaluate,
    start: np.ndarray,
    goal: Goal,
    length: Length | None = None,
    factors: Factors | None = None,
    iterations: int = MAX_ITERATIONS,
) -> Root:
    length, factors = length or Backtracking(), factors or Factors()
    state = evaluate(start)
    for iteration in range(iterations):
        if goal.reached(state):
            return Root(state.field, state, iteration, factors.latest)
        if not np.isfinite(state.norm):
            break
        stage(f"Newton step {iteration + 1}, at a residual of {state.error:.0e}", "solving")
        try:
            step = factors.step(state)
            match goal.judge(state, step, factors):
                case Verdict.NEEDLESS:
                    return Root(state.field, state, iteration, factors.latest)
                case Verdict.LAST:
                    return Root(state.field - step, state, iteration + 1, factors.latest)
                case Verdict.WHOLE:
                    state = evaluate(xp.detach(state.field) - step)
                    continue
                case Verdict.HOPELESS:
                    break
            stalling, exact = goal.may_stall(state), factors.fresh
            following = length.search(evaluate, state, step, exact and not stalling)
            if stalling and (following is None or following.norm > state.norm / 2):
                return Root(state.field - step, state, iteration + 1, factors.latest)
        except SolveError:  # a singular Jacobian, which the rescue may leave behind
            following, exact = None, True
        factors.served(1.0 if following is None else following.norm / state.norm)
        if following is None and exact and (following := length.rescue(evaluate, state)) is None:
            break
        state = following or state
    raise SolveError(
        f"The solve did not converge: its relative residual stands at {state.error:.1e}, against {goal.tolerance:.0e}. "
        "Check that the fixed values, the loads and the parameters are of the size that the law was trained on, "
        "and that no piece of the part hangs on a single point or edge."
    )
