"""A problem in time, or of several fields, taken apart: for each field a steady problem, and what changes in it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from meec import xp
from meec.arrays import Array, numbers, per_point, require_finite, to_numpy
from meec.errors import MeecWarning
from meec.laws.term_law import LONE
from meec.limits import MOST_FIELDS
from meec.problem.joins import Join
from meec.problem.loads import NOT_LOADS, Force, Load
from meec.problem.regions import PerCell
from meec.problem.schedules import Ramp, Schedule, Table, scheduled

OWN = ("fixed", "values", "initial", "source", "flux", "loads", "supports")  # what each field has for itself
NO_VALUES = "fixed marks points, and values is missing. Give the field there."

Key = tuple[str, Any, str]  # an argument of Problem; a parameter's name or a load's index; the load's amount


@dataclass(frozen=True, eq=False)
class Field:
    problem: Any  # a steady Problem, at the first time
    initial: Array | None  # shaped like its values; None for a field that is in balance at every time
    changing: Mapping[Key, Schedule]

    @cached_property
    def size(self) -> int:
        """Of the stencil that reads its tables: a cubic's, or a line's if any has corners."""
        return 4 if all(each.smooth for each in self.changing.values() if isinstance(each, Table)) else 2

    @property
    def multiplies(self) -> bool:
        """Whether two amounts that change act as their product, as a film's coefficient and its bath do."""
        loads = [key[1] for key in self.changing if key[0] == "loads"]
        return len(set(loads)) < len(loads)

    @cached_property
    def corners(self) -> np.ndarray | None:
        """The times between which its conditions are linear, if they are."""
        ramps = [getattr(each, "function", None) for each in self.changing.values()]
        plain = not self.multiplies and all(key[0] != "params" for key in self.changing)
        if not (plain and all(isinstance(ramp, Ramp) for ramp in ramps)):
            return None
        return np.unique(np.concatenate([ramp.times for ramp in ramps if ramp]))

    def at(self, time: float) -> Any:
        """The steady problem of that moment."""
        return self._with({key: each.at(time, self.size) for key, each in self.changing.items()})

    def _with(self, found: Mapping[Key, Any]) -> Any:
        shape = tuple(self.problem.values.shape)
        given = {name: getattr(self.problem, name) for name in ("params", "loads")}
        return replace(self.problem, **_placed(given, found, shape))

    @property
    def arrays(self) -> list[Array]:
        """All that a gradient may be asked for, each once."""
        own = [array for key, array in self.problem.arrays.items() if key not in self.changing]
        return [
            *own,
            self.initial,
            *(each.rows for each in self.changing.values() if isinstance(each, Table)),
        ]


def named(problem: Any) -> bool:
    return any(isinstance(getattr(problem, name), Mapping) for name in OWN)


def split(problem: Any) -> dict[str, Field]:
    """`problem` has its points, cells and times checked, and the rest as the user gave it."""
    given = {name: getattr(problem, name) for name in OWN}
    leading = [given[name] for name in ("initial", "values", "fixed") if isinstance(given[name], Mapping)]
    names = list(dict.fromkeys(name for each in leading for name in each)) if named(problem) else [LONE]
    if not 0 < len(names) <= MOST_FIELDS or not all(isinstance(name, str) and name for name in names):
        raise ValueError(
            f'fixed, values and initial must name from one to {MOST_FIELDS} fields, as in {{"a": ..., "b": ...}}, '
            f"not {names}."
        )
    if named(problem) and (both := set(names) & set(problem.params or ())):
        raise ValueError(f"{both.pop()!r} names both a field and a parameter. Rename one of them.")
    owns = {name: {key: _own(key, each, name, names) for key, each in given.items()} for name in names}
    ranks = {name: _rank(problem, own) for name, own in owns.items()}
    # A solid with memory starts from rest.
    history = list(ranks.values()) == [1] and problem.times is not None
    if (problem.times is None) != (problem.initial is None) and not history:
        raise ValueError(
            "times and initial go together: initial is the field at the first of the times. Give both, or neither."
        )
    if len(names) > 1 and not isinstance(problem.loads, Mapping):
        for name, own in owns.items():
            own["loads"] = [load for load in problem.loads if name in owners(load, ranks)]
    fields = {}
    for name, own in owns.items():
        try:
            fields[name] = _field(problem, own, ranks[name])
        except ValueError as error:
            raise ValueError(f"Of the field {name!r}: {error}" if named(problem) else error) from None
    if problem.times is not None and not history and all(field.initial is None for field in fields.values()):
        raise ValueError("initial is empty. Give the state at the first time of at least one field.")
    return fields


def _own(key: str, given: Any, name: str, names: list[str]) -> Any:
    if isinstance(given, Mapping):
        if others := [each for each in given if each not in names]:
            raise ValueError(f"{key} names {others[0]!r}, and the fields are {', '.join(map(repr, names))}.")
        return given.get(name)
    if len(names) > 1 and key in ("source", "flux") and given is not None and not np.array_equal(given, 0):
        raise ValueError(f"{key} must say which field it acts on, as in {key}={{{name!r}: ...}}.")
    return given


def owners(load: Load, ranks: Mapping[str, int]) -> list[str]:
    """The fields that a load acts on, where it does not say. A bond or a periodic side holds for all."""
    able = [name for name, rank in ranks.items() if len(ranks) == 1 or rank in getattr(load, "ranks", ())]
    if len(able) != 1 and not (isinstance(load, Join) and load.rigid):
        raise ValueError(
            f"loads must say which field each acts on, as in loads={{{next(iter(ranks))!r}: [...]}}."
        )
    return able


def _rank(problem: Any, own: Mapping[str, Any]) -> int:
    count, d = problem.points.shape
    steps = () if problem.times is None else problem.times.shape
    shapes = {key: tuple(numbers(key, x).shape) for key in OWN[:5] if _plain(x := own[key])}
    if d == 1 or shapes.get("initial") == (count,):
        return 0
    # A scalar in time has a start, and without one d numbers are not its rows.
    vectors = [
        (count, d),
        (*steps, count, d),
        (*steps, d),
        *[(d,)] * (steps != (d,) or problem.initial is None),
    ]
    return int(shapes.get("initial") == (d,) or any(shape in vectors for shape in shapes.values()))


def _plain(given: Any) -> bool:
    return given is not None and not callable(given) and not isinstance(given, PerCell)


def _field(problem: Any, own: dict[str, Any], rank: int) -> Field:
    (count, d), times, points = problem.points.shape, problem.times, to_numpy(problem.points)
    tail = (d,) * rank
    shape, cells = (count, *tail), [(sum(map(len, problem.cells)),)] if problem.cells else []
    if d == 1:
        own = {key: x[..., 0] if key in OWN[:5] and _column(x, count) else x for key, x in own.items()}
    own |= {key: () for key in ("loads", "supports") if own[key] is None}
    if own["values"] is None:
        if own["fixed"] is not None and to_numpy(numbers("fixed", own["fixed"])).any():
            raise ValueError(NO_VALUES)
        own["values"] = 0.0
    if not isinstance(own["loads"], Sequence) or not all(isinstance(load, Load) for load in own["loads"]):
        raise ValueError(NOT_LOADS)
    initial = own.pop("initial")
    if initial is not None:
        initial = _filled("initial", initial, shape)
        require_finite("initial", initial)

    like, sized = [(), tail, shape], [(), (count,)]
    params = problem.params if isinstance(problem.params, Mapping) else {}
    tensors = [(*rows, *[d] * order) for rows in [*sized, *cells] for order in range(3)]
    tried: dict[Key, tuple[Any, list[tuple[int, ...]]]] = {
        ("values", "", ""): (own["values"], like),
        ("source", "", ""): (own["source"], [*like, *((*rows, *tail) for rows in cells)]),
        ("flux", "", ""): (own["flux"], like),
        **{("params", name, ""): (each, tensors) for name, each in params.items()},
    }
    for index, load in enumerate(own["loads"]):
        shapes: list[Any] = [()] if isinstance(load, Join) else like if load.shaped else sized
        shapes = [(), tail] if isinstance(load, Force) else shapes
        tried |= {("loads", index, key): (amount, shapes) for key, amount in load.amounts.items()}
    found = {
        key: scheduled(_title(key), each, times, points, shapes) for key, (each, shapes) in tried.items()
    }
    changing = {key: each for key, each in found.items() if each is not None}
    first = {
        key: each.row(0) if isinstance(each, Table) else each.at(times[0]) for key, each in changing.items()
    }
    first |= {key: own[key[0]] for key in list(tried)[:3] if key not in first and own[key[0]] is not None}
    own |= _placed({"params": problem.params, "loads": own["loads"]}, first, shape)
    steady = replace(problem, **own, times=None, initial=None)
    for key, (each, shapes) in tried.items():
        if times is not None and key not in changing and _may_be_rows(steady, key, each, times, shapes):
            warnings.warn(
                f"{_title(key)} is read as steady, with a value for each point or cell, but there are just as many "
                "times. If it has one for each time, give meec.Ramp(times, values); if not, ask for one more time.",
                MeecWarning,
                stacklevel=2,
            )
    read = {key: _read(steady, key, each) for key, each in changing.items()}
    return Field(steady, initial, {key: each for key, each in read.items() if _changes(each)})


def _may_be_rows(steady: Any, key: Key, given: Any, times: np.ndarray, shapes: list[tuple[int, ...]]) -> bool:
    """Whether steady data would serve as a table too. Data that vary only where they are read are not one."""
    if not _plain(given) or len(times) <= steady.dimension:
        return False
    rows = np.nan_to_num(to_numpy(numbers(_title(key), given)))
    if rows.shape[:1] != times.shape or rows.shape[1:] not in shapes:
        return False
    if key[0] == "loads":
        read = steady.loads[key[1]].where.mask
    else:
        read = (steady.open if key[0] == "flux" else steady.held).any(axis=1)
    rows = rows if key[0] in ("source", "params") else rows[~read]
    return bool((rows != rows[:1]).any())


def _column(given: Any, count: int) -> bool:
    return getattr(given, "shape", ())[-2:] == (count, 1)


def _title(key: Key) -> str:
    return key[0] + (f"[{key[1]!r}]" if key[1] != "" else "") + f".{key[2]}" * bool(key[2])


def _filled(name: str, given: Any, shape: tuple[int, ...]) -> Array:
    """One number stands for every component too."""
    array = numbers(name, given)
    ones = xp.like(array, np.ones(shape[1:]))
    return per_point(name, array if array.ndim else array * ones, shape[0], shape[1:])


def _placed(given: Mapping[str, Any], found: Mapping[Key, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    """The arguments of a Problem, with what was `found` in its place."""
    placed = dict(given)
    for (argument, which, amount), value in found.items():
        if argument == "params":
            placed["params"] = {**placed["params"], which: value}
        elif argument == "loads":
            placed["loads"] = [*placed["loads"]]
            placed["loads"][which] = replace(placed["loads"][which], **{amount: value})
        else:
            bare = not isinstance(value, PerCell) and not np.shape(value)
            placed[argument] = _filled(argument, value, shape) if bare or argument == "values" else value
    return placed


def _read(steady: Any, key: Key, schedule: Schedule) -> Schedule:
    """A table checked, and zero where it is not read."""
    if not isinstance(schedule, Table):
        return schedule
    rows, shape = schedule.rows, tuple(steady.values.shape)
    if key[0] in ("values", "flux") and tuple(rows.shape[1:]) == shape:
        read = (steady.held if key[0] == "values" else steady.open).reshape(shape)
        rows = xp.where(read, rows, 0.0)
    bad = ~np.isfinite(to_numpy(rows)).reshape(len(rows), -1).all(axis=1)
    if key[0] != "loads" and bad.any():
        raise ValueError(
            f"{_title(key)} is NaN or infinite at the time {schedule.times[bad][0]:g}. Give a finite number there."
        )
    return replace(schedule, rows=rows)


def _changes(schedule: Schedule) -> bool:
    if not isinstance(schedule, Table) or getattr(schedule.rows, "requires_grad", False):
        return True
    rows = np.nan_to_num(to_numpy(schedule.rows))
    return bool((rows != rows[:1]).any())
