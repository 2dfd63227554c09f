"""The direction of a Newton step: from a Jacobian's factors, which serve again for as long as they do well."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from meec.errors import SolveError
from meec.linalg.solver import Solver, solver_for
from meec.spaces.space import State
from meec.xp import Array, like

REUSE = 0.05  # a factorisation serves again while each step cuts the residual to this share


def linearise(state: State) -> Solver:
    """The Jacobian's solver. The state keeps its `diagonal`."""
    jacobian = state.jacobian()
    if not np.isfinite(jacobian.blocks.sum()):
        raise SolveError("The law has no finite derivative at this field.")
    state.diagonal = (
        jacobian.blocks[jacobian.pattern.diagonal].diagonal(axis1=1, axis2=2) * ~state.conditions.held
    )
    return solver_for(jacobian.pin(state.conditions.held))


class Factors:
    def __init__(
        self,
        known: tuple[State, Solver] | None = None,
        invert: Callable[[State], Solver] | None = None,
        reuse: float = REUSE,
    ) -> None:
        """They may be `known` from an earlier solve."""
        self.latest, self.invert, self.reuse = known, invert or linearise, reuse
        self.stale = known is None  # whether the next step needs new ones
        self.fresh = False  # whether the last step had new ones
        self.rate = 1.0  # the share of the residual that the last step left

    def step(self, state: State) -> Array:
        """What to take from the field."""
        self.fresh = self.stale
        if self.stale or self.latest is None:
            self.latest = None  # frees the old factors before the new ones are made
            self.latest, self.stale = (state, self.invert(state)), False
        return like(state.field, self.latest[1].solve(state.residual))

    def served(self, rate: float) -> None:
        self.rate, self.stale = rate, rate > self.reuse
