"""One implicit stage of a step in time, m(u) + tau R(u) = history, as Newton's method sees it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from meec.linalg.pattern import BlockMatrix
from meec.solve.coupled import System
from meec.solve.factors import Factors
from meec.solve.goals import Goal, Verdict
from meec.spaces.space import State
from meec.xp import Array, to_numpy

CORRECTIONS = 6  # of a stage that a shorter step could replace
SETTLED = 0.05  # what they may leave, in tolerances
# What a correction leaves, above which new factors are made: for the next stage, or at once.
SLOW, SPENT = 0.1, 0.3


class Implicit(State):
    """It is judged by its corrections, so it has no relative `error`."""

    error = np.inf

    def __init__(self, system: System, time: float, tau: float, history: np.ndarray, field: Array) -> None:
        self.system, self.time, self.tau, self.field = system, time, tau, system.space.array(field)
        self.steady = system.state(time, field)
        self.amounts = system.held_in(time, to_numpy(field))
        stored = (self.amounts - history) / tau
        self.residual = self.steady.residual + stored * ~system.setting.held
        self.norm = float(np.abs(self.residual).max())

    @cached_property
    def masses(self) -> np.ndarray:
        return self.system.masses(self.time, to_numpy(self.field))

    def jacobian(self) -> BlockMatrix:
        return self.system.stepped(self.steady.jacobian(), self.masses, self.tau)


class Contraction(Goal):
    """The corrections that are still to come are small, to judge by their rate. That passes from stage to stage."""

    def __init__(self, tolerance: float, size: Callable[[np.ndarray], float]) -> None:
        """`size` measures a correction in tolerances."""
        super().__init__(tolerance)
        self.size, self.rate, self.before = size, 1.0, np.inf
        self.renewals = 0.0  # how many more sets of factors this stage may have
        self.corrections, self.residual = 0, 0.0  # of all the stages; and the most that one left

    def begin(self, corrections: int) -> None:
        self.before, self.renewals = np.inf, 1 if corrections == CORRECTIONS else np.inf

    def judge(self, state: State, step: Array, factors: Factors) -> Verdict:
        if factors.fresh:
            self.rate, self.before, self.renewals = 0.5, np.inf, self.renewals - 1
        size, measured = self.size(to_numpy(step)), self.before < np.inf
        self.corrections += 1
        # An old rate is trusted less with each use, so that it is measured again.
        self.rate, self.before = size / self.before if measured else min(2 * self.rate + 1e-4, 0.5), size
        if (left := size * min(self.rate, 1)) <= SETTLED * max(1 - self.rate, 0.1):
            self.residual = max(self.residual, left * self.tolerance)
            factors.stale = measured and self.rate > SLOW and size > SETTLED
            return Verdict.LAST
        factors.stale = measured and self.rate > SPENT
        return Verdict.HOPELESS if factors.stale and self.renewals <= 0 else Verdict.WHOLE
