"""A problem's fields on one discretisation, with their conditions at any time."""

from __future__ import annotations

import copy
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from meec import xp
from meec.laws.scales import Scales
from meec.problem.problem import Problem
from meec.problem.schedules import Function, Ramp, Table, stencil
from meec.solve.binding import sectioned, unfollowed
from meec.spaces.conditions import blended
from meec.spaces.joining import joined, rejoined
from meec.spaces.space import Conditions, Space
from meec.xp import Array

KEPT = 2_000_000  # nodal values' worth of bound rows of tables. More spare a fit from binding them again.


def steady_problems(problem: Problem) -> list[Problem]:
    """Each field's, at the first time."""
    return [field.problem for field in problem.fields.values()]


class Setting:
    """The components of all the fields stand side by side, as (n, F)."""

    def __init__(
        self,
        problem: Problem,
        space: Space,
        spatial: Collection[str] | None = None,
        units: Scales | None = None,
        finite: Collection[str] = (),
        rotating: Collection[str] = (),
    ) -> None:
        """The law of a `spatial` field, by default each vector's, is 3D where the geometry is stated.

        Conditions are in the law's `units`, or else the user's. A `finite` field has a law of finite strain, and a
        `rotating` one a law of small strain that is solved with large rotations.
        """
        self.problem, self.space, self.fields, self.times = problem, space, problem.fields, problem.times
        vectors = [name for name, field in self.fields.items() if field.problem.rank]
        self.spatial = vectors if spatial is None else spatial
        self.units, self.finite, self.rotating = units, finite, rotating
        self.scales, self.further = units or Scales(), dict[str, Array]()
        # At the sites, of the fields in which they never change.
        self.params: dict[str, dict[str, Array]] = {}
        bound = [self._bound(name, each.problem) for name, each in self.fields.items()]
        self.first = {
            name: self._posed(name, case)
            for name, case in zip(self.fields, joined(bound, steady_problems(problem)), strict=True)
        }
        stops = np.cumsum([case.held.shape[1] for case in self.first.values()]).tolist()
        self.slices = {
            name: slice(*ends) for name, *ends in zip(self.fields, [0, *stops], stops, strict=False)
        }
        self.held = np.hstack([case.held for case in self.first.values()])
        self.rows: dict[tuple[str, float], Conditions] = {}
        self.latest: tuple[float, dict[str, Conditions]] | None = None

    def on(self, space: Space) -> Setting:
        return Setting(self.problem, space, self.spatial, self.units, self.finite, self.rotating)

    def of_another(self, problem: Problem) -> Setting:
        """A problem that differs only in its amounts."""
        return Setting(problem, self.space, self.spatial, self.units, self.finite, self.rotating)

    def beside(self, name: str, sited: Array) -> Setting:
        """With one more parameter, which is given at the sites and never changes."""
        other = copy.copy(self)
        other.further, other.latest = self.further | {name: sited}, None
        other.first = {key: replace(x, params=x.params | {name: sited}) for key, x in self.first.items()}
        return other

    def rotated(self, names: Collection[str]) -> Setting:
        return Setting(self.problem, self.space, self.spatial, self.units, self.finite, names)

    def _bound(self, name: str, problem: Problem) -> Conditions:
        problem = unfollowed(problem) if name in self.finite or name in self.rotating else problem
        conditions = self.space.conditions(problem, list(self.fields).index(name), self.params.get(name))
        if not any(key[0] == "params" for key in self.fields[name].changing):
            self.params[name] = conditions.params
        return sectioned(problem, conditions, name in self.spatial, anchored=False)

    def _posed(self, name: str, conditions: Conditions) -> Conditions:
        conditions = (
            replace(conditions, params=conditions.params | self.further) if self.further else conditions
        )
        conditions = conditions if self.units is None else conditions.scaled(self.units)
        if name in self.rotating:
            return conditions.rotated(self.scales.amplitude)
        return conditions.stretching(self.scales.amplitude) if name in self.finite else conditions

    def at(self, time: float) -> dict[str, Conditions]:
        if self.latest is None or self.latest[0] != time:
            self.latest = time, {name: self._at(name, time) for name in self.fields}
        return self.latest[1]

    def _at(self, name: str, time: float) -> Conditions:
        field = self.fields[name]
        if not field.changing:
            return self.first[name]
        tabled = all(isinstance(each, Table) for each in field.changing.values())
        # The product of two lines is no line.
        if tabled and not (field.multiplies and min(field.size, len(self.times)) == 2):
            times, size = self.times, field.size
        elif (times := field.corners) is not None:
            time, size = float(np.clip(time, times[0], times[-1])), 2
        else:
            return self._posed(name, self._then(name, time))
        rows, weights = stencil(times, time, size)
        for moment in (moments := times[rows].tolist()):
            if (name, moment) not in self.rows:
                self.rows[name, moment] = self._then(name, moment)
        found = blended([self.rows[name, moment] for moment in moments], weights.tolist())
        while len(self.rows) > max(KEPT // self.held.size // 10, 6 * len(self.fields)):
            del self.rows[next(iter(self.rows))]
        return self._posed(name, found)

    def _then(self, name: str, time: float) -> Conditions:
        problem = self.fields[name].at(time)
        return rejoined(self._bound(name, problem), self.first[name], problem)

    def values(self, time: float) -> Array:
        """(n, F) the fixed values."""
        return xp.concatenate([case.values for case in self.at(time).values()], axis=1)

    def initial(self) -> Array:
        """(n, F). A field without a state of its own starts from its fixed values."""
        columns = []
        for name, field in self.fields.items():
            if field.initial is None:
                columns.append(self.space.array(self.first[name].blank()))
            else:
                columns.append(
                    self.space.smoothly(self.space.array(field.initial).reshape(len(field.initial), -1))
                )
        return xp.concatenate(columns, axis=1)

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
