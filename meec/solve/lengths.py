"""The length of a Newton step, and what to do where no length serves."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from meec import xp
from meec.solve.picard import picard
from meec.spaces.space import Evaluate, State
from meec.xp import Array

HALVINGS = 8


class Length(Protocol):
    def search(self, evaluate: Evaluate, state: State, step: Array, exact: bool) -> State | None:
        """The state along a step. One from old factors is not `exact`, and is worth one trial."""

    def rescue(self, evaluate: Evaluate, state: State) -> State | None:
        """Another state to go on from, after an exact step has failed."""


class Backtracking:
    """Halves a step until the residual falls. Picard steps leave a dead end, so many times."""

    def __init__(self, rescues: int = 3) -> None:
        self.rescues = rescues

    def search(self, evaluate: Evaluate, state: State, step: Array, exact: bool) -> State | None:
        for length in 0.5 ** np.arange(HALVINGS if exact else 1):
            trial = evaluate(xp.detach(state.field) - length * step)
            if trial.norm <= self.bound(state, length, exact):
                return trial
        return None

    def bound(self, state: State, length: float, exact: bool) -> float:
        return (1 - 1e-2 * length) * state.norm

    def rescue(self, evaluate: Evaluate, state: State) -> State | None:
        self.rescues -= 1
        return picard(evaluate, state) if self.rescues >= 0 else None


class WholeSteps(Backtracking):
    """Takes every exact step that leaves the residual a number, and has no rescue.

    A solid that keeps its volume needs that: each step is a little too straight, and the pressure leaps before it
    settles.
    """

    def __init__(self) -> None:
        super().__init__(rescues=0)

    def bound(self, state: State, length: float, exact: bool) -> float:
        return np.inf if exact else super().bound(state, length, exact)
