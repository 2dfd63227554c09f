"""The amounts that a problem leaves for a fit to find, and the same problem with values in their place."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from meec.arrays import to_numpy
from meec.limits import UNKNOWN
from meec.problem.fields import owners
from meec.problem.loads import Load, Lookup
from meec.problem.problem import Problem
from meec.problem.schedules import Ramp

FACTORS = ("h", "emissivity", "contact")  # the kinds that multiply the field, and are positive

Value = float | Ramp | Lookup


class Unknown(NamedTuple):
    name: str  # such as h@right. Loads that give the same one share their amount.
    kind: str  # what stands before the @ by default
    field: str
    load: Load
    amount: str  # the load's argument
    component: int | None


def unknowns(problem: Problem) -> list[Unknown]:
    return [each for index, load, field in _loads(problem) for each in _of(index, load, field)]


def filled(problem: Problem, values: Mapping[str, Value]) -> Problem:
    """`values` has each unknown amount by name."""
    if not (found := unknowns(problem)):
        return problem
    loads: dict[Load, Load] = {}
    for each in found:
        load, value = loads.get(each.load, replace(each.load, unknown={})), values[each.name]
        loads[each.load] = replace(load, **{each.amount: _placed(getattr(load, each.amount), each, value)})
    given: Any = problem.loads
    if isinstance(given, Mapping):
        given = {name: [loads.get(load, load) for load in own or ()] for name, own in given.items()}
        return replace(problem, loads=given)
    return replace(problem, loads=[loads.get(load, load) for load in given])


def require_known(problem: Problem, cure: str) -> None:
    if found := unknowns(problem):
        raise ValueError(f"The amount {found[0].name} is not known. {cure}")


def _loads(problem: Problem) -> Iterator[tuple[int, Load, str]]:
    """As they were given, each with its field."""
    ranks = {name: field.problem.rank for name, field in problem.fields.items()}
    given: Mapping[str, Sequence[Load]] = (
        problem.loads if isinstance(problem.loads, Mapping) else {"": problem.loads}
    )
    for name, loads in given.items():
        for index, load in enumerate(loads or ()):
            if load.unknown:
                yield index, load, name or owners(load, ranks)[0]


def _of(index: int, load: Load, field: str) -> Iterator[Unknown]:
    where, kinds = getattr(load.where, "name", "") or f"loads[{index}]", dict(load.kinds)
    for amount, words in load.unknown.items():
        for component, word in ((k, word) for k, word in enumerate(words) if word):
            axis = component if len(words) > 1 else None
            name = f"{kinds[amount]}@{where}" if word == UNKNOWN else word
            yield Unknown(
                name + ("" if axis is None else f"[{'xyz'[axis]}]"), kinds[amount], field, load, amount, axis
            )


def _placed(given: Any, unknown: Unknown, value: Value) -> Any:
    """A vector's other components stay, and may follow a ramp already."""
    if unknown.component is None:
        return value
    assert not isinstance(value, Lookup)
    ramps = [each for each in (given, value) if isinstance(each, Ramp)]

    def at(time: float) -> np.ndarray:
        vector = np.array(to_numpy(given(time) if isinstance(given, Ramp) else given), float)
        vector[..., unknown.component] = value(time) if isinstance(value, Ramp) else value
        return vector

    if not ramps:
        return at(0.0)
    times = np.unique(np.concatenate([ramp.times for ramp in ramps]))
    return Ramp(times, [*map(at, times)])
