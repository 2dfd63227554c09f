"""A problem's fields on one discretisation, with their conditions at any time."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from meec.problem.problem import Problem
from meec.problem.schedules import Function, Ramp, Table, stencil
from meec.solve.binding import sectioned
from meec.spaces.choice import discretised
from meec.spaces.complex.complex import Complex
from meec.spaces.conditions import blended
from meec.spaces.space import Conditions

KEPT = 2_000_000  # nodal values' worth of bound rows of tables. More spare a fit from binding them again.


class Setting:
    """The components of all the fields stand side by side, as (n, F). A `solid` law of a vector field is 3D."""

    def __init__(
        self, problem: Problem, complex: Complex | None, method: str, solid: bool = True, raising: bool = True
    ) -> None:
        self.problem, self.fields, self.times, self.solid = problem, problem.fields, problem.times, solid
        problems = [each.problem for each in self.fields.values()]
        self.space = discretised(problems, complex, method, raising=raising)
        self.doubts = self.space.doubts
        self.first: dict[str, Conditions] = {}
        for name, field in self.fields.items():
            self.first[name] = self._bound(name, field.problem)
        stops = np.cumsum([case.held.shape[1] for case in self.first.values()]).tolist()
        self.slices = {
            name: slice(*ends) for name, *ends in zip(self.fields, [0, *stops], stops, strict=False)
        }
        self.held = np.hstack([case.held for case in self.first.values()])
        self.rows: dict[tuple[str, int], Conditions] = {}
        self.latest: tuple[float, dict[str, Conditions]] | None = None

    def _bound(self, name: str, problem: Problem) -> Conditions:
        still = name in self.first and not any(key[0] == "params" for key in self.fields[name].changing)
        params = self.first[name].params if still and not problem.rank else None
        found = self.space.conditions(problem, list(self.fields).index(name), params)
        return sectioned(problem, found, self.solid and problem.rank > 0, anchored=False)

    def at(self, time: float) -> dict[str, Conditions]:
        if self.latest is None or self.latest[0] != time:
            self.latest = time, {name: self._at(name, time) for name in self.fields}
        return self.latest[1]

    def _at(self, name: str, time: float) -> Conditions:
        field = self.fields[name]
        if not field.changing:
            return self.first[name]
        if not all(isinstance(each, Table) for each in field.changing.values()):
            return self._bound(name, field.at(time))
        rows, weights = stencil(self.times, time, field.size)
        for row in rows.tolist():
            if (name, row) not in self.rows:
                self.rows[name, row] = self._bound(name, field.at(self.times[row]))
        found = blended([self.rows[name, row] for row in rows.tolist()], weights.tolist())
        while len(self.rows) > max(KEPT // self.held.size // 10, 6 * len(self.fields)):
            del self.rows[next(iter(self.rows))]
        return found

    def values(self, time: float) -> Tensor:
        """(n, F) the fixed values."""
        return torch.cat([case.values for case in self.at(time).values()], dim=1)

    def initial(self) -> Tensor:
        """(n, F). A field without a state of its own starts from its fixed values."""
        columns = []
        for name, field in self.fields.items():
            if field.initial is None:
                columns.append(torch.from_numpy(self.first[name].blank()))
            else:
                columns.append(
                    self.space.smoothly(torch.as_tensor(field.initial).reshape(len(field.initial), -1))
                )
        return torch.cat(columns, dim=1)

    @cached_property
    def stops(self) -> np.ndarray:
        """The times that no step may pass over: the corners of the tables, and the end."""
        corners, bends = np.zeros(len(self.times), bool), []
        for field in self.fields.values():
            for each in field.changing.values():
                if isinstance(each, Table) and field.size == 2:
                    corners |= each.misses(2) > 0
                elif isinstance(each, Function) and isinstance(each.function, Ramp):
                    bends += each.function.times.tolist()
        return np.r_[self.times[corners], bends, self.times[-1]]

    @cached_property
    def longest(self) -> float:
        """Of a step, so that none leaps over a pulse in the conditions."""
        schedules = [each for field in self.fields.values() for each in field.changing.values()]
        kinds = {type(each) for each in schedules if not isinstance(getattr(each, "function", None), Ramp)}
        span = float(self.times[-1] - self.times[0])
        if kinds - {Table}:
            return min(span / 50, float(np.diff(self.times).max()))
        return 2 * float(np.diff(self.times).max()) if kinds else span

    def loaded(self, name: str) -> bool:
        """Whether a source, a flux or convection ever acts on a field."""
        field = self.fields[name]
        if self.first[name].loaded or all(key[0] in ("values", "params") for key in field.changing):
            return self.first[name].loaded
        times = np.r_[self.times, self.stops, np.linspace(self.times[0], self.times[-1], 101)]
        return any(self._at(name, time).loaded for time in times)
