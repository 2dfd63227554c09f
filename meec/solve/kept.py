"""What one solve leaves for the next load case on the same part: its discretisation, and a linear law's factors."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import Any
from weakref import WeakSet

import numpy as np
import torch

from meec.arrays import to_numpy
from meec.linalg.solver import Solver
from meec.problem.problem import Problem
from meec.solve.conditions import Conditions
from meec.solve.on_cells import Meshed
from meec.solve.points import PointSpace
from meec.solve.state import State
from meec.spaces.complex.complex import Complex

Ground = tuple[Meshed | PointSpace, tuple[str, ...]]  # with the doubts about it


def fingerprint(problem: Problem, *more: Any) -> bytes:
    """Of all that a discretisation depends on. Users may change an array in place, so its identity is not enough."""
    arrays = [to_numpy(problem.points), problem.boundary, problem.held, *(problem.cells or ())]
    arrays += [array for support in problem.supports for array in (support.mask, *support.members)]
    settings = problem.geometry, problem.thickness, problem.method, problem.volume, problem.rank, *more
    digest = hashlib.sha256(repr((settings, [(a.shape, a.dtype.str) for a in arrays])).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.digest()


@dataclass(eq=False)
class Kept:
    key: bytes = b""
    made: Ground | None = None
    latest: tuple[State, Solver] | None = None
    cases: WeakSet[Any] = field(default_factory=WeakSet)  # of a training, which may hold factors too
    lock: Any = field(default_factory=Lock)

    def __reduce__(self) -> tuple[type, tuple]:
        """A copy of a model starts afresh."""
        return Kept, ()

    def ground(self, problem: Problem, complex: Complex | None, make: Callable[[Problem], Ground]) -> Ground:
        if problem.requires_grad or (isinstance(complex, Complex) and complex.points.requires_grad):
            return make(problem)
        key = fingerprint(problem, id(complex))  # a kept ground holds its complex, so the id stays its own
        with self.lock:
            if key == self.key and self.made is not None:
                return self.made
            self.made = self.latest = None  # makes room
        made = make(
            replace(problem, points=to_numpy(problem.points).copy(), boundary=problem.boundary.copy())
        )
        with self.lock:
            self.key, self.made = key, made
        return made

    def factors(self, conditions: Conditions) -> tuple[State, Solver] | None:
        """If they belong to the same matrix."""
        if (latest := self.latest) is None or (old := latest[0].conditions).space is not conditions.space:
            return None
        pairs = [(values, conditions.params[name]) for name, values in old.params.items()]
        if (ours := old.exchange) is not None and (theirs := conditions.exchange) is not None:
            same = np.array_equal(ours.rows, theirs.rows) and np.array_equal(ours.columns, theirs.columns)
            pairs.append((ours.values, theirs.values))
        else:
            same = ours is conditions.exchange
        same = same and np.array_equal(old.held, conditions.held)
        return latest if same and all(torch.equal(*pair) for pair in pairs) else None
