"""One step of a solid with memory: its balance, and the history that it leaves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from meec.laws.recalling import Memory
from meec.linalg.solver import Solver
from meec.solve.coupled import System
from meec.solve.factors import Factors, linearise
from meec.solve.goals import ROUND_OFF, Goal, Verdict
from meec.solve.lengths import Backtracking, WholeSteps
from meec.solve.newton import newton
from meec.spaces.space import Conditions, Evaluate, State
from meec.xp import Array, to_numpy

ITERATIONS = 25


class Instant(NamedTuple):
    time: float
    share: float = 1.0  # of the loads of that time


class Passed(NamedTuple):
    """What is needed of a moment to go through it again."""

    instant: Instant
    lapse: float
    pace: float
    field: np.ndarray
    row: int | None
    stop: bool


@dataclass(frozen=True, eq=False)
class Moment:
    """A state of balance, one step from the last that was committed."""

    instant: Instant
    state: State
    row: int | None = None  # among the kept times. If it is none of them, it is committed.
    error: np.ndarray | float = 0.0  # (n, F) what its step adds to the field's error
    stop: bool = False  # whether the loads turn a corner there

    @property
    def field(self) -> np.ndarray:
        return to_numpy(self.state.field)

    @property
    def memory(self) -> Memory:
        assert self.state.conditions.memory is not None
        return self.state.conditions.memory

    @cached_property
    def solver(self) -> Solver:
        return linearise(self.state)


def posed(system: System, instant: Instant, memory: Memory) -> Conditions:
    (case,) = system.setting.at(instant.time).values()
    return replace(case if instant.share == 1 else case.share(instant.share), memory=memory)


def history_of(state: State) -> Array:
    assert state.response.remembered is not None
    return state.response.remembered.history


def left_by(state: State, tracked: bool = False) -> Memory:
    """What the next step would start from."""
    own = state.response.remembered
    assert own is not None
    memory = Memory(own.history, slips=own.slips)
    return memory if tracked else memory.detached()


def closing(case: Conditions) -> Conditions:
    assert case.memory is not None
    return replace(case, memory=case.memory._replace(closing=True))


def closed(system: System, case: Conditions, field: Array, tracked: bool = False) -> Memory:
    """The memory to commit, at the end of a step."""
    return left_by(system.under(closing(case), field, tracked), tracked)


def settled(
    system: System, case: Conditions, guess: np.ndarray, goal: Goal, known: tuple[State, Solver] | None = None
) -> tuple[State, tuple[State, Solver] | None, int]:
    """With the latest factors, and the count of corrections. Raises SolveError."""
    start = np.where(case.held, to_numpy(case.values), guess)
    length = WholeSteps() if system.recalling.solid.rubber else Lenient()
    root = newton(partial(system.under, case), start, goal, length, Factors(known), ITERATIONS)
    return root.state, root.latest, root.iterations


class Lenient(Backtracking):
    """The residual may rise for a while, as it does when sites begin to yield and others cease to."""

    def __init__(self) -> None:
        super().__init__(rescues=0)
        self.norms: list[float] = []

    def search(self, evaluate: Evaluate, state: State, step: Array, exact: bool) -> State | None:
        self.norms.append(state.norm)
        return super().search(evaluate, state, step, exact)

    def bound(self, state: State, length: float, exact: bool) -> float:
        return max(self.norms[-3:]) if exact else super().bound(state, length, exact)


class Beside(Goal):
    """The residual counts beside the largest forces so far, since a part that has been unloaded may have none."""

    def __init__(self, tolerance: float, forces: float = 0.0) -> None:
        super().__init__(tolerance)
        self.forces = forces

    def reached(self, state: State) -> bool:
        return state.norm <= self.tolerance * max(state.size, self.forces)

    def judge(self, state: State, step: Array, factors: Factors) -> Verdict:
        least = ROUND_OFF * np.ptp(state.conditions.space.points)  # which a rubber's stress at rest leaves
        idle = float(abs(step).max()) <= least + 1e-4 * self.tolerance * float(abs(state.field).max())
        return Verdict.NEEDLESS if idle else Verdict.SEARCH
