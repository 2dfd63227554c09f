"""When Newton's method is done."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from meec.solve.factors import Factors
from meec.spaces.space import State
from meec.xp import Array, to_numpy

NOISE = 100  # tolerances, within which single precision may stall
ROUND_OFF = 1e-14  # of the Jacobian's diagonal times the field: a smaller residual judges no step
SETTLED = 1e-5  # of the field: the last of the steps that round-off leaves


class Verdict(Enum):
    """On a step."""

    NEEDLESS = auto()  # the state is the root
    LAST = auto()  # the root is at its end, which need not be evaluated
    WHOLE = auto()  # it is taken whatever it does to the residual
    SEARCH = auto()  # the residual chooses its length
    HOPELESS = auto()


class Goal:
    """The residual is `tolerance` times its terms, or the step that times the field.

    On a thin part round-off bounds the residual far above that. Whole steps are then taken while they shrink.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance, self.refined = tolerance, np.inf

    def reached(self, state: State) -> bool:
        return state.error <= self.tolerance

    def may_stall(self, state: State) -> bool:
        """Whether a step that fails to halve the residual shows round-off, and ends the solve."""
        return False

    def judge(self, state: State, step: Array, factors: Factors) -> Verdict:
        size = float(abs(state.field).max())
        change = float(abs(step).max()) / size if size else np.inf
        if change <= self.tolerance:
            return Verdict.NEEDLESS
        assert factors.latest is not None
        if state.norm > ROUND_OFF * np.linalg.norm(factors.latest[0].diagonal * to_numpy(state.field)):
            return Verdict.SEARCH
        if change < self.refined / 2:
            self.refined = change
            return Verdict.WHOLE
        if change <= SETTLED:
            return Verdict.NEEDLESS
        return Verdict.HOPELESS if factors.fresh else Verdict.SEARCH


class Forecast(Goal):
    """For the many solves of a fit: the last step goes unchecked if the rate so far says that it will do."""

    def may_stall(self, state: State) -> bool:
        return state.error <= NOISE * self.tolerance

    def judge(self, state: State, step: Array, factors: Factors) -> Verdict:
        if state.error * factors.rate <= self.tolerance:
            return Verdict.LAST
        return super().judge(state, step, factors)
