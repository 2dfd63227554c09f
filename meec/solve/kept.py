"""What one solve leaves for the next load case on the same part: its discretisation, and a linear law's factors."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

import numpy as np

from meec import xp
from meec.linalg.solver import Solver
from meec.problem.joins import contacts_of
from meec.problem.problem import Problem
from meec.solve.factors import linearise
from meec.solve.newton import Root
from meec.spaces.cells.jumps import has_phases
from meec.spaces.space import Conditions, Space, State
from meec.xp import to_numpy

if TYPE_CHECKING:
    from meec.spaces.complex.complex import Complex

# Of the least modulus: the change that old factors bear, and the error that they leave in a slope.
NEAR = 0.01


def fingerprint(problem: Problem, *more: Any) -> bytes:
    """Of all that a discretisation depends on. Users may change an array in place, so its identity is not enough."""
    arrays = [to_numpy(problem.points), problem.boundary, problem.held, *(problem.cells or ())]
    arrays += [array for support in problem.supports for array in (support.mask, *support.members)]
    arrays += [side.mask for contact in contacts_of([problem]) for side in (contact.where, contact.other)]
    settings = problem.geometry, problem.thickness, problem.method, problem.volume, problem.rank, *more
    digest = hashlib.sha256(repr((settings, [(a.shape, a.dtype.str) for a in arrays])).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.digest()


@dataclass(eq=False)
class Kept:
    key: bytes = b""
    made: Space | None = None
    latest: tuple[State, Solver] | None = None
    cases: WeakSet[Any] = field(default_factory=WeakSet)  # of a training, which may hold factors too
    lock: Any = field(default_factory=Lock)

    def __reduce__(self) -> tuple[type, tuple]:
        """A copy of a model starts afresh."""
        return Kept, ()

    def space(
        self,
        problems: Sequence[Problem],
        complex: Complex | None,
        make: Callable[[Sequence[Problem]], Space],
        tensors: bool,
    ) -> Space:
        """For the steady problems of a part's fields."""
        moving = xp.watched(getattr(complex, "points", None))
        if moving or any(problem.requires_grad for problem in problems):
            return make(problems)
        # A kept space holds its complex, so the id stays its own.
        key = b"".join(
            fingerprint(problem, id(complex), has_phases(problem), tensors) for problem in problems
        )
        with self.lock:
            if key == self.key and self.made is not None:
                return self.made
            self.made = self.latest = None  # makes room
        points, boundary = to_numpy(problems[0].points).copy(), problems[0].boundary.copy()
        made = make([replace(problem, points=points, boundary=boundary) for problem in problems])
        with self.lock:
            self.key, self.made = key, made
        return made

    def keep(self, latest: tuple[State, Solver] | None) -> None:
        """With a copy of the parameters, which on points are the problem's own arrays, and may be changed in place."""
        if latest is not None:
            conditions = latest[0].conditions
            params = {name: xp.copy(values) for name, values in conditions.params.items()}
            latest[0].conditions = replace(conditions, params=params)
        self.latest = latest

    def factors(self, conditions: Conditions) -> tuple[State, Solver] | None:
        """If they belong to the same matrix."""
        return self.latest if self.latest and _alike(self.latest[0].conditions, conditions) else None


class Tables:
    """Factorises the Jacobians of a search. A uniform law takes the last factors, if its table is all but theirs."""

    def __init__(self) -> None:
        self.latest: tuple[State, Solver] | None = None

    def __call__(self, state: State) -> Solver:
        if solver := self._shared(state):
            return solver
        self.latest = None  # makes room
        solver = linearise(state)
        self.latest = None if state.table is None else (state, solver)
        return solver

    def beside(self, root: Root) -> Root:
        """One that needed no step, with the last factors if they serve."""
        solver = self._shared(root.state) if root.latest is None else None
        return replace(root, latest=(root.state, solver)) if solver else root

    def _shared(self, state: State) -> Solver | None:
        """The last factors, if they serve. The state then has their `diagonal`."""
        if (
            self.latest is None
            or state.table is None
            or not _alike(self.latest[0].conditions, state.conditions)
        ):
            return None
        old: Any = self.latest[0].table
        moduli = np.linalg.svdvals(old)
        least = moduli[moduli > 1e-9 * moduli[0]].min()  # a solid has none against a spin
        if not np.linalg.norm(state.table - old, 2) <= NEAR * least:
            return None
        state.diagonal = self.latest[0].diagonal
        return self.latest[1]


def _alike(old: Conditions, conditions: Conditions) -> bool:
    """Whether one linear law has the same matrix under both."""
    if old.space is not conditions.space or old.params.keys() != conditions.params.keys():
        return False
    if any(case.losses or case.joints for case in (old, conditions)):
        return False
    pairs = [(values, conditions.params[name]) for name, values in old.params.items()]
    if (ours := old.exchange) is not None and (theirs := conditions.exchange) is not None:
        same = np.array_equal(ours.rows, theirs.rows) and np.array_equal(ours.columns, theirs.columns)
        pairs.append((ours.values, theirs.values))
    else:
        same = ours is conditions.exchange
    same = same and np.array_equal(old.held, conditions.held)
    return same and all(xp.equal(*pair) for pair in pairs)
